#include "trial/graph_file.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/number.h"
#include "data/record.h"

struct line {
    struct strings cells;
    size_t number;
};

struct lines {
    struct line *items;
    size_t count, capacity;
};

void graph_free(struct graph *graph)
{
    edges_free(&graph->links);
    edges_free(&graph->weights);
}

/* Where semicolons or tabs part the cells, a comma is a decimal mark. */
static void add_line(struct lines *lines, char *text, size_t number)
{
    text[strcspn(text, "#")] = 0;
    text = text_trim(text);
    for (char *comma = strpbrk(text, ";\t") ? strchr(text, ',') : NULL; comma;
         comma = strchr(comma + 1, ','))
        *comma = comma[1] >= '0' && comma[1] <= '9' ? '.' : ' ';
    struct line line = {.number = number};
    strings_split(&line.cells, text, " \t,;\"");
    if (!line.cells.count)
        return;
    lines->items = memory_reserve(lines->items, &lines->capacity, lines->count + 1, sizeof line);
    lines->items[lines->count++] = line;
}

/* A number, or a fraction such as 1/3. */
static bool read_weight(const char *text, double *weight, struct error *error)
{
    double below = 1;
    const char *end = number_scan(text, weight);
    if (!end || (*end && (*end != '/' || !number_read(end + 1, &below) || below <= 0)))
        return FAIL(error, "the weight '%s' is not a number", text);
    *weight /= below;
    return true;
}

static bool read_node(const char *text, const struct strings *names, size_t *node,
                      struct error *error)
{
    uint64_t number;
    *node = strings_find(names, text);
    if (*node == NOT_FOUND && number_parse_count(text, 0, names->count - 1, &number, error))
        *node = (size_t)number;
    return *node != NOT_FOUND ||
           FAIL(error, "there is no node '%s'; the nodes are n0 to n%zu, or 0 to %zu", text,
                names->count - 1, names->count - 1);
}

/* Two or three nodes' matrix has the shape of a list of edges, but never its content. */
static bool is_matrix(const struct line *lines, size_t count, const struct strings *names)
{
    struct error unused;
    bool edges = count <= 3;
    for (size_t i = 0, from, to; i < count; i++) {
        char *const *cells = lines[i].cells.items;
        if (count != names->count || lines[i].cells.count != count || *cells[0] == 'n')
            return false;
        edges = edges && count > 1 && read_node(cells[0], names, &from, &unused) &&
                read_node(cells[1], names, &to, &unused) && from != to;
    }
    return count && !edges;
}

static bool read_matrix_row(const struct strings *cells, size_t row, struct graph *graph,
                            struct error *error)
{
    for (size_t j = 0; j < cells->count; j++) {
        double weight;
        if (!read_weight(cells->items[j], &weight, error))
            return false;
        if (weight != 0)
            edges_add(&graph->links, row, j, 0);
        if (weight != 0 || j == row)
            edges_add(&graph->weights, row, j, weight);
    }
    return true;
}

static bool read_edge(const struct strings *cells, size_t width, const struct strings *names,
                      struct graph *graph, struct error *error)
{
    size_t from, to;
    double weight = 0;
    if (cells->count != width || width < 2 || width > 3)
        return FAIL(error,
                    "every line must be FROM TO, or every line FROM TO WEIGHT, or there must be "
                    "%zu lines of %zu weights",
                    names->count, names->count);
    if (!read_node(cells->items[0], names, &from, error) ||
        !read_node(cells->items[1], names, &to, error) ||
        (width == 3 && !read_weight(cells->items[2], &weight, error)))
        return false;
    edges_add(&graph->links, from, to, weight);
    return true;
}

/* A weight holds both ways, unless the other way has a line of its own: those come last, and so
 * stand. */
static void weigh_links(struct graph *graph)
{
    for (size_t i = 0; i < graph->links.count; i++)
        edges_add(&graph->weights, graph->links.items[i].to, graph->links.items[i].from,
                  graph->links.items[i].weight);
    for (size_t i = 0; i < graph->links.count; i++)
        edges_add(&graph->weights, graph->links.items[i].from, graph->links.items[i].to,
                  graph->links.items[i].weight);
}

static bool is_heading(const struct line *line)
{
    for (size_t j = 0; j < line->cells.count; j++)
        if (strpbrk(line->cells.items[j], "0123456789"))
            return false;
    return true;
}

static bool read_lines(const struct line *lines, size_t count, const char *path,
                       const struct strings *names, struct graph *graph, struct error *error)
{
    for (; count && is_heading(lines); count--)
        lines++;
    bool matrix = is_matrix(lines, count, names);
    for (size_t i = 0; i < count; i++)
        if (!(matrix ? read_matrix_row(&lines[i].cells, i, graph, error)
                     : read_edge(&lines[i].cells, lines[0].cells.count, names, graph, error)))
            return FAIL_IN(error, "%s:%zu", path, lines[i].number);
    if (!matrix && count && lines[0].cells.count == 3)
        weigh_links(graph);
    return true;
}

bool graph_file_read(const char *path, const struct strings *names, struct graph *graph,
                     struct error *error)
{
    struct source source;
    struct lines lines = {0};
    *graph = (struct graph){0};
    bool sound = source_open(&source, path, error);
    for (char *text; sound && (text = source_line(&source, error));)
        add_line(&lines, text, source.line);
    sound =
        sound && !source.failed && read_lines(lines.items, lines.count, path, names, graph, error);
    source_close(&source);
    for (size_t i = 0; i < lines.count; i++)
        strings_free(&lines.items[i].cells);
    free(lines.items);
    return sound;
}
