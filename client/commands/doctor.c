#include "doctor/doctor.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "command.h"
#include "config/locate.h"
#include "query.h"
#include "summary.h"

static void examine(struct doctor *doctor, struct error *error)
{
    if (doctor_check_node(doctor))
        doctor_check_peers(doctor);
    error_set(error, "found %zu problem%s", doctor->problems, doctor->problems == 1 ? "" : "s");
    if (doctor->quiet)
        json_print(
            json_pack("{sb sO}", "healthy", !doctor->problems, "findings", doctor->findings));
    else if (!doctor->problems)
        puts("\nThere is nothing that must be fixed.");
    json_decref(doctor->findings);
    meshfit_close(doctor->client);
    site_free(&doctor->site);
}

static enum exit_code doctor(char **arguments, struct error *error)
{
    struct query query = {.syntax = {.flags = "json", .valued = "config|timeout"}, .seconds = 5};
    const char *path =
        query_parse(&query, arguments, error) ? locate_config(query.config_path, error) : NULL;
    if (!path)
        return query_close(&query, MESHFIT_REFUSED, NULL, error);
    struct doctor doctor = {path, (uint64_t)(query.seconds * SECOND_US), query.json,
                            .findings = json_array()};
    examine(&doctor, error);
    return query_close(&query, doctor.problems ? MESHFIT_FAILED : MESHFIT_OK, NULL, error);
}

const struct command doctor_command = {
    .name = "doctor",
    .summary = "check this node's files and data, and each neighbour, and say what to fix",
    .help =
        "Usage: meshfit doctor [--config FILE] [--timeout SECONDS] [--json]\n\n"
        "Tries each neighbour's TCP, key, version, cluster file and UDP, waiting --timeout (5)\n"
        "for each step. It needs this node's key, so use sudo for the service. A running job\n"
        "is not disturbed. Exits with 1 if it finds a problem; a warning is none.\n",
    .run = doctor,
};
