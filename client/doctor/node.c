/* This node's own files, daemon and data. */
#include <errno.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "analysis/site_rows.h"
#include "check/survey.h"
#include "config/ini.h"
#include "config/key_file.h"
#include "doctor/doctor.h"
#include "machine/service.h"
#include "machine/site_now.h"
#include "meshfit/version.h"
#include "runtime/function_socket.h"
#include "runtime/library.h"
#include "runtime/system.h"
#include "show/json.h"

#define FIND(doctor, grade, ...)                                                                   \
    doctor_find(doctor, grade, (doctor)->site.config.name ? (doctor)->site.config.name : "-",      \
                __VA_ARGS__)

/* Root can read anything, so only as the service's user does it see what the daemon will. */
static bool become_service_user(struct doctor *doctor)
{
    const struct passwd *user = service_user(doctor->config_path);
    if (!user || (initgroups(user->pw_name, user->pw_gid) == 0 && setgid(user->pw_gid) == 0 &&
                  setuid(user->pw_uid) == 0))
        return true;
    FIND(doctor, GRADE_PROBLEM, "config", "cannot act as user " SERVICE_USER ": %s",
         strerror(errno));
    return false;
}

static bool is_forbidden(const char *path)
{
    return path && access(path, R_OK) != 0 && errno == EACCES;
}

static bool check_site(struct doctor *doctor)
{
    const struct site *site = &doctor->site;
    const struct passwd *user = getpwuid(geteuid());
    struct error error;
    if (!site_read_now(&doctor->site, doctor->config_path, &doctor->epoch, &error)) {
        bool locked_out = is_forbidden(site->config.key_path);
        FIND(doctor, GRADE_PROBLEM, locked_out ? "key" : "config", "%s", error.text);
        if (locked_out && user && text_equal(user->pw_name, SERVICE_USER))
            doctor_advise(doctor, "sudo chown " SERVICE_USER ": %s", site->config.key_path);
        else
            doctor_advise(doctor, locked_out ? "run this with sudo, or as the daemon's user"
                                             : "mend that, and run this again to check the rest");
        return false;
    }
    FIND(doctor, GRADE_OK, "config", "%s; the cluster has %zu node%s", doctor->config_path,
         site->cluster.names.count, site->cluster.names.count == 1 ? "" : "s");
    FIND(doctor, GRADE_OK, "key", "%s", key_format(&site->cluster.keys[site->self]).text);
    if (site->cluster.names.count == 1) {
        FIND(doctor, GRADE_WARNING, "config", "this node is alone, so it fits only its own rows");
        doctor_advise(doctor,
                      "run `meshfit invite` here, and `meshfit join` on the other machines");
    }
    return true;
}

static void check_state(struct doctor *doctor)
{
    const char *path = doctor->site.config.state_path;
    bool service = service_reads(doctor->config_path);
    if (!path) {
        FIND(doctor, GRADE_WARNING, "state", "this node keeps nothing across a restart");
        doctor_advise(doctor, "put `state = %s` in [node]", service ? SERVICE_STATE : "state");
        return;
    }
    char *parent = ini_resolve(path, ".");
    bool usable = access(path, W_OK | X_OK) == 0 ||
                  (errno == ENOENT && ((service && text_equal(path, SERVICE_STATE)) ||
                                       access(parent, W_OK | X_OK) == 0));
    FIND(doctor, usable ? GRADE_OK : GRADE_PROBLEM, "state", "%s%s%s", path, usable ? "" : ": ",
         usable ? "" : strerror(errno));
    if (!usable)
        doctor_advise(doctor, service ? "put `state = " SERVICE_STATE "` in [node]"
                                      : "make it a directory that the daemon's user can write to");
    free(parent);
}

static void check_daemon(struct doctor *doctor)
{
    bool service = service_reads(doctor->config_path);
    if (!meshfit_open(&doctor->client, doctor->config_path))
        doctor->client->deadline_us = system_now_us() + doctor->patience_us;
    if (meshfit_status(doctor->client)) {
        FIND(doctor, GRADE_PROBLEM, "daemon", "%s", meshfit_error(doctor->client));
        doctor_advise(doctor, "%s%s",
                      service ? "sudo systemctl enable --now meshfit; if that fails, journalctl -u "
                                "meshfit says why"
                              : "start it: meshfitd --config ",
                      service ? "" : doctor->config_path);
        return;
    }
    const Control__Summary *daemon = doctor->daemon = doctor->client->answer.summary;
    bool current = text_equal(daemon->release, MESHFIT_VERSION);
    FIND(doctor, current ? GRADE_OK : GRADE_WARNING, "daemon", "meshfit %s, %s", daemon->release,
         status_name(daemon));
    if (!current)
        doctor_advise(doctor, "restart it, to run the " MESHFIT_VERSION " that is installed");
    if (daemon->status == CONTROL__STATUS__FAILED) {
        FIND(doctor, GRADE_PROBLEM, "job", "it failed: %s", daemon->message);
        doctor_advise(doctor, "mend that; then `meshfit reload`, or `meshfit submit --again`");
    }
    if (daemon->status == CONTROL__STATUS__WAITING) /* perhaps for a node that is no neighbour */
        FIND(doctor, GRADE_WARNING, "job", "%s", daemon->message);
    for (size_t i = 0; i < daemon->n_warnings; i++)
        FIND(doctor, GRADE_WARNING, "job", "%s", daemon->warnings[i]);
}

/* Data that no job uses yet is read leniently, since a job may ignore or fill in its gaps. */
static void check_rows(struct doctor *doctor, const struct resource *data,
                       const struct settings *job)
{
    struct reading reading = settings_reading(job, &data->dialect);
    struct frame frame = {.site = doctor->site.config.name, .keeps_sources = true};
    const struct table *table = &frame.table;
    struct data_reader reader;
    struct error error, unused;
    const char *path = data->origin.path;
    bool in_use = job->model || reading.no_target;
    reading.allowed = data->columns;
    reading.missing = in_use ? reading.missing : MISSING_MEAN;
    data_reader_start(&reader, doctor->site.config.memory_limit, doctor->site.config.threads);
    reader.patience_seconds = 0;
    if (!survey_read(&reader, job, &data->origin, &reading, &frame, &error) ||
        (in_use && !site_rows_check(&frame, &doctor->site.config.policy, &error, &unused))) {
        FIND(doctor, in_use || table->unavailable ? GRADE_PROBLEM : GRADE_WARNING, "data", "%s",
             error.text);
        doctor_advise(
            doctor, is_forbidden(path) ? "let the daemon's user read it, and enter its directories"
                    : table->database
                        ? "mend the database, or its keys in [data]"
                        : "mend the file or its path; `meshfit check FILE` shows how it is read");
    } else {
        FIND(doctor, table->row_count ? GRADE_OK : GRADE_WARNING, "data", "%s: %zu rows",
             table->path, table->row_count);
    }
    frame_free(&frame);
    data_reader_free(&reader);
}

static void check_function(struct doctor *doctor, const struct resource *plugin)
{
    struct served_function *function;
    struct error error;
    if (function_socket_open(plugin->origin.path, 0, NULL, &function, &error) == OUTCOME_DONE) {
        FIND(doctor, GRADE_OK, "plugin", "%s: a function of %zu unknowns", plugin->origin.path,
             function->size);
        function->close(function);
    } else {
        FIND(doctor, GRADE_PROBLEM, "plugin", "%s", error.text);
        doctor_advise(doctor,
                      "start meshfit.serve there, and let the daemon's user open the socket");
    }
}

static void check_resource(struct doctor *doctor, const struct resource *resource,
                           const struct settings *job)
{
    const char *check = resource->kind == RESOURCE_DATA ? "data" : "plugin";
    struct error error;
    struct settings none;
    settings_start(&none);
    if (service_reads(doctor->config_path) && service_cannot_see(resource->origin.path)) {
        FIND(doctor, GRADE_PROBLEM, check, "the service cannot see %s", resource->origin.path);
        doctor_advise(doctor, "move it out of home and temporary directories: to /srv, say");
    } else if (resource->kind == RESOURCE_DATA) {
        bool in_use =
            config_resource(&doctor->site.config, RESOURCE_DATA, job->data, &error) == resource;
        check_rows(doctor, resource, in_use ? job : &none);
    } else if (resource_is_function(resource)) {
        check_function(doctor, resource);
    } else if (library_load(resource->origin.path, &error)) {
        FIND(doctor, GRADE_OK, check, "%s", resource->origin.path);
    } else {
        FIND(doctor, GRADE_PROBLEM, check, "%s", error.text);
        doctor_advise(doctor, "build it for this machine, or mend its path");
    }
    settings_free(&none);
}

/* By the job that the daemon has, which may have been submitted; or else by the configured one. */
static void check_resources(struct doctor *doctor)
{
    const struct config *config = &doctor->site.config;
    const Control__Summary *daemon = doctor->daemon;
    struct settings running;
    struct error unused;
    settings_start(&running);
    bool known = daemon && daemon->job &&
                 settings_assign_all(&running, daemon->settings, daemon->n_settings, &unused);
    for (size_t i = 0; i < config->resource_count; i++)
        check_resource(doctor, &config->resources[i], known ? &running : &config->job);
    if (!config->resource_count) {
        FIND(doctor, GRADE_PROBLEM, "data", "this node has no data");
        doctor_advise(doctor, "add a [data NAME] section with a path");
    }
    settings_free(&running);
}

bool doctor_check_node(struct doctor *doctor)
{
    if (!become_service_user(doctor) || !check_site(doctor))
        return false;
    check_state(doctor);
    check_daemon(doctor);
    check_resources(doctor);
    return true;
}
