#include <stdio.h>

#include "command.h"
#include "trial/layout.h"

static void print_next_steps(const struct trial *trial, const char *directory, bool json)
{
    const struct strings *names = &trial->cluster.names;
    if (json) {
        json_t *nodes = json_array();
        for (size_t i = 0; i < names->count; i++)
            json_array_append_new(
                nodes, json_pack("{ss ss s:o?}", "name", names->items[i], "address",
                                 trial->cluster.addresses.items[i], "config",
                                 json_sprintf("%s/%s/meshfit.ini", directory, names->items[i])));
        json_print(json_pack("{so}", "nodes", nodes));
        return;
    }
    printf("Wrote a cluster of %zu to %s. Start its daemons, in any order:\n\n", names->count,
           directory);
    for (size_t i = 0; i < names->count; i++)
        printf("  meshfitd --config %s/%s/meshfit.ini &\n", directory, names->items[i]);
    printf("\nThen: meshfit wait --config %s/n0/meshfit.ini\n", directory);
}

static enum exit_code init(char **arguments, struct error *error)
{
    struct options options;
    struct trial trial = {0};
    bool sound = options_parse(&options, arguments, FOR_INIT, error) &&
                 trial_plan(&trial, &options, true, error) && trial_read_data(&trial, error);
    if (sound) {
        struct placement placement = {.directory = options.operands.items[0],
                                      .base_port = options.base_port,
                                      .lasting = true};
        sound = layout_write(&trial, &placement, error);
    }
    if (sound)
        print_next_steps(&trial, options.operands.items[0], options.json);
    trial_free(&trial);
    options_free(&options);
    return sound ? EXIT_OK : EXIT_BAD_INPUT;
}

const struct command init_command = {
    .name = "init",
    .summary = "write the configuration, keys and data shards of a loopback cluster",
    .help =
        "Usage: meshfit init DIR OPTIONS [--base-port P]\n\n"
        "Writes DIR/n0, DIR/n1, ... Node i listens on port P+i of 127.0.0.1, TCP and UDP; P is\n"
        "7400 by default. The job starts once the daemons are up.\n\n"
        "Example:\n"
        "  meshfit init trial --data train.svm --nodes 4 --split sorted --model logistic\n",
    .takes_job = true,
    .run = init,
};
