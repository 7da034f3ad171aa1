#include "mesh/cluster.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/bytes.h"
#include "base/memory.h"

static void hash_text(crypto_hash_sha256_state *state, const char *text)
{
    crypto_hash_sha256_update(state, (const uint8_t *)text, strlen(text) + 1);
}

static void hash_number(crypto_hash_sha256_state *state, double number)
{
    uint8_t bytes[sizeof number];
    bytes_put_double(bytes, number);
    crypto_hash_sha256_update(state, bytes, sizeof bytes);
}

void cluster_seal(struct cluster *cluster)
{
    const struct topology *topology = &cluster->topology;
    crypto_hash_sha256_state state;
    crypto_hash_sha256_init(&state);
    for (size_t i = 0; i < topology->nodes; i++) {
        hash_text(&state, cluster->names.items[i]);
        crypto_hash_sha256_update(&state, cluster->keys[i].bytes, KEY_BYTES);
        hash_number(&state, (double)topology_degree(topology, i));
        for (size_t e = topology->start[i]; e < topology->start[i + 1]; e++)
            hash_number(&state, topology->neighbours[e]);
    }
    for (size_t m = 0; m < topology->matrix_count; m++) {
        hash_text(&state, topology->matrices[m].name);
        for (size_t e = 0; e < topology->start[topology->nodes]; e++)
            hash_number(&state, topology->matrices[m].weights[e]);
    }
    crypto_hash_sha256_final(&state, cluster->digest);
}

bool cluster_restrict(const struct cluster *cluster, const bool *kept, const struct edges *links,
                      struct cluster *part, struct error *error)
{
    const struct topology *whole = &cluster->topology;
    size_t *places = NEW(size_t, whole->nodes);
    struct edges edges = {0};
    for (size_t i = 0; i < whole->nodes; i++) {
        places[i] = part->names.count;
        if (kept[i])
            strings_add(&part->names, cluster->names.items[i]);
    }
    for (size_t i = 0; i < links->count; i++) {
        edges_add(&edges, places[links->items[i].from], places[links->items[i].to], 0);
        edges_add(&edges, places[links->items[i].to], places[links->items[i].from], 0);
    }
    bool sound = topology_build(&part->topology, &part->names, &edges, error);
    for (const struct matrix *matrix = whole->matrices;
         sound && matrix < whole->matrices + whole->matrix_count; matrix++) {
        for (size_t i = 0; i < edges.count; i++) {
            struct edge link = links->items[i / 2];
            edges.items[i].weight =
                matrix->weights[whole->start[link.from] + topology_port(whole, link.from, link.to)];
        }
        sound = !matrix->given ||
                topology_set_matrix(&part->topology, &part->names, matrix->name, &edges, error);
    }
    edges_free(&edges);
    free(places);
    return sound;
}

size_t cluster_find_key(const struct cluster *cluster, const struct key *key)
{
    for (size_t i = 0; i < cluster->names.count; i++)
        if (memcmp(cluster->keys[i].bytes, key->bytes, KEY_BYTES) == 0)
            return i;
    return NOT_FOUND;
}

void cluster_free(struct cluster *cluster)
{
    strings_free(&cluster->names);
    strings_free(&cluster->addresses);
    free(cluster->keys);
    topology_free(&cluster->topology);
    *cluster = (struct cluster){0};
}
