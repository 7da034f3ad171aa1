/* Fits a running cluster's job again with each of several ridge penalties, through libmeshfit.
 *
 *     cc ridge_path.c $(pkg-config --cflags --libs meshfit) -o ridge_path
 *     ./ridge_path /etc/meshfit/meshfit.ini 1 0.1 0.01
 */
#include <inttypes.h>
#include <stdio.h>

#include <meshfit/client.h>

static enum meshfit_code fit_with(struct meshfit_client *client, const char *penalty)
{
    char l2[64];
    snprintf(l2, sizeof l2, "l2=%s", penalty);
    enum meshfit_code code = meshfit_submit(client, (const char *[]){l2, NULL}, MESHFIT_AGAIN, 30);
    if (code == MESHFIT_OK)
        code = meshfit_wait(client, MESHFIT_FOREVER);
    if (code == MESHFIT_OK) {
        const struct meshfit_summary *summary = meshfit_summary(client);
        printf("job %" PRIu64 ", %s: objective %.12g after %" PRIu64 " iterations\n", summary->job,
               l2, summary->objective, summary->iterations);
    }
    return code;
}

int main(int count, char **arguments)
{
    if (count < 3) {
        fputs("usage: ridge_path CONFIG PENALTY...\n", stderr);
        return 2;
    }
    struct meshfit_client *client;
    enum meshfit_code code = meshfit_open(&client, arguments[1]);
    for (int i = 2; code == MESHFIT_OK && i < count; i++)
        code = fit_with(client, arguments[i]);
    if (code != MESHFIT_OK)
        fprintf(stderr, "ridge_path: %s\n", meshfit_error(client));
    meshfit_close(client);
    return code != MESHFIT_OK;
}
