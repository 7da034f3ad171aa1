/* Makes each call of libmeshfit with each of its allocations failing in turn: that one alone, and
 * that one and all after it. Takes the configuration of a node whose job has converged. */
#include <errno.h>
#include <meshfit/client.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void __libc_free(void *block);

static long made, live, first_to_fail = -1;
static bool keeps_failing;

static bool fails(void)
{
    long number = made++;
    bool failing =
        first_to_fail >= 0 && (keeps_failing ? number >= first_to_fail : number == first_to_fail);
    errno = failing ? ENOMEM : errno;
    return failing;
}

void *malloc(size_t size)
{
    return fails() ? NULL : (live++, __libc_malloc(size));
}

void *calloc(size_t nmemb, size_t size)
{
    return fails() ? NULL : (live++, __libc_calloc(nmemb, size));
}

void *realloc(void *ptr, size_t size)
{
    return fails() ? NULL : (live += !ptr, __libc_realloc(ptr, size));
}

void free(void *ptr)
{
    live -= ptr != NULL;
    __libc_free(ptr);
}

static enum meshfit_code wait_for_it(struct meshfit_client *client)
{
    return meshfit_wait(client, 60);
}

static enum meshfit_code set_what_is_set(struct meshfit_client *client)
{
    return meshfit_set(client, (const char *[]){"method=auto", NULL}, 60);
}

static enum meshfit_code submit_a_typo(struct meshfit_client *client)
{
    return meshfit_submit(client, (const char *[]){"modle=linear", NULL}, 0, 60);
}

static enum meshfit_code forget_a_stranger(struct meshfit_client *client)
{
    return meshfit_forget(client, "stranger", 60);
}

static enum meshfit_code approve_a_stranger(struct meshfit_client *client)
{
    return meshfit_approve(client, "stranger");
}

static enum meshfit_code model_by_name(struct meshfit_client *client)
{
    meshfit_select(client, "default");
    return meshfit_model(client);
}

struct result {
    enum meshfit_code code;
    size_t keys; /* in the JSON */
    bool blames_memory;
};

static struct result attempt(const char *config, enum meshfit_code (*call)(struct meshfit_client *))
{
    struct meshfit_client *client;
    made = 0;
    meshfit_open(&client, config); /* its failure is the next call's too */
    struct result result = {.code = call(client)};
    for (const char *at = meshfit_json(client); at && (at = strstr(at, "\": ")); at++)
        result.keys++;
    result.blames_memory = strcmp(meshfit_error(client), "out of memory") == 0;
    if (!result.code && !meshfit_summary(client))
        abort();
    meshfit_close(client);
    return result;
}

static int lowest_free_descriptor(void)
{
    int descriptor = dup(STDERR_FILENO);
    close(descriptor);
    return descriptor;
}

/* Prints, for each call: its code, its allocations, and how many failures it reported. */
int main(int count, char **arguments)
{
    enum meshfit_code (*const calls[])(struct meshfit_client *) = {
        meshfit_status,  meshfit_watch,   meshfit_peers,     meshfit_jobs,  meshfit_model,
        model_by_name,   wait_for_it,     set_what_is_set,   submit_a_typo, forget_a_stranger,
        meshfit_members, meshfit_pending, approve_a_stranger};
    for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
        struct result good = attempt(arguments[count - 1], calls[i]);
        long allocations = made, held = live, reported = 0;
        int descriptor = lowest_free_descriptor();
        for (long n = 0; n < 2 * allocations; n++) {
            first_to_fail = n / 2;
            keeps_failing = n % 2;
            struct result got = attempt(arguments[count - 1], calls[i]);
            first_to_fail = -1;
            bool honest = got.code == MESHFIT_NO_MEMORY
                              ? got.blames_memory
                              : got.code == good.code && got.keys == good.keys;
            if (!honest || live != held || lowest_free_descriptor() != descriptor) {
                fprintf(stderr, "call %zu, allocation %ld: code %d, %zu keys of %zu, %ld leaked\n",
                        i, n / 2, got.code, got.keys, good.keys, live - held);
                return 1;
            }
            reported += got.code == MESHFIT_NO_MEMORY;
        }
        printf("%d %ld %ld\n", good.code, allocations, reported);
    }
    return 0;
}
