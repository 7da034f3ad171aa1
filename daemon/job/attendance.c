#include "job/attendance.h"

#include <stdlib.h>

#include "base/memory.h"

enum { MOST_NAMED_NODES = 10 }; /* in a message */

void attendance_free(struct attendance *attendance)
{
    strings_free(&attendance->sites);
    free(attendance->rows);
    strings_free(&attendance->absent);
    strings_free(&attendance->without_data);
    strings_free(&attendance->awaited);
    *attendance = (struct attendance){0};
}

/* The cause stays at each site, since it has a path in it. */
static void name_those_without_data(const struct attendance *attendance, struct buffer *out)
{
    strings_join(&attendance->without_data, MOST_NAMED_NODES, out);
    buffer_print(out,
                 attendance->without_data.count > 1
                     ? ", whose data files are missing or unreadable; their own status says why"
                     : ", whose data file is missing or unreadable; its own status says why");
}

/* Both lists are in the cluster's order. */
bool attendance_take(struct attendance *attendance, const struct strings *all,
                     const struct strings *members, const struct agreement *agreement,
                     struct error *error)
{
    attendance->rows = NEW(uint64_t, members->count);
    for (size_t node = 0, member = 0; node < all->count; node++) {
        const char *name = all->items[node];
        if (member == members->count || !text_equal(name, members->items[member])) {
            strings_add(&attendance->absent, name);
            continue;
        }
        bool has_data = !agreement->without_data[member];
        if (has_data)
            attendance->rows[attendance->sites.count] = agreement->rows[member];
        strings_add(has_data ? &attendance->sites : &attendance->without_data, name);
        member++;
    }
    if (!attendance->without_data.count || 2 * attendance->sites.count > all->count)
        return true;
    struct buffer names = {0};
    name_those_without_data(attendance, &names);
    error_set(error,
              "the rows of %zu of %zu nodes are no majority, so the job cannot go on without %s",
              attendance->sites.count, all->count, buffer_text(&names));
    buffer_free(&names);
    return false;
}

/* A file that appears is new data, and so is refitted for whatever on-peer-return says. */
void attendance_plan_refit(struct attendance *attendance, const struct settings *settings,
                           const Checkpoint__Result *last)
{
    uint32_t members = (uint32_t)attendance->sites.count;
    strings_add_all(&attendance->awaited, &attendance->without_data);
    if (settings->on_peer_return == PEER_RETURN_REFIT)
        strings_add_all(&attendance->awaited, &attendance->absent);
    if (!attendance->awaited.count)
        return;
    bool is_vain = last && members <= last->most_members;
    attendance->most_members = is_vain ? last->most_members : members;
    attendance->vain_refits = is_vain ? last->vain_refits + 1 : 0;
    if (attendance->vain_refits >= MOST_VAIN_REFITS)
        strings_free(&attendance->awaited);
}

void attendance_warn(const struct attendance *attendance, struct strings *warnings)
{
    struct buffer text = {0};
    buffer_print(&text, "this fit goes without the rows of ");
    size_t opening = text.size;
    strings_join(&attendance->absent, MOST_NAMED_NODES, &text);
    if (attendance->absent.count)
        strings_add(warnings, buffer_text(&text));
    buffer_truncate(&text, opening);
    name_those_without_data(attendance, &text);
    if (attendance->without_data.count)
        strings_add(warnings, buffer_text(&text));
    if (attendance->vain_refits >= MOST_VAIN_REFITS)
        strings_add(warnings, "nodes keep coming and going, so the next to return will not be "
                              "refitted for; once they are steady, use `meshfit submit --again`");
    buffer_free(&text);
}
