/* A trial on real daemons: started on loopback, waited for, stopped and cleaned up after. */
#ifndef MESHFIT_CLIENT_TRIAL_LAUNCH_H
#define MESHFIT_CLIENT_TRIAL_LAUNCH_H

#include "trial/result.h"

/* EXIT_OK means that the job ended, however it did; the result says how. */
enum exit_code launch(struct options *options, bool shows_progress, struct result *result,
                      struct error *error);

#endif
