/* A trial in the simulator, for one seed or averaged over several. */
#ifndef MESHFIT_CLIENT_SIM_SIMULATE_H
#define MESHFIT_CLIENT_SIM_SIMULATE_H

#include "trial/result.h"

/* EXIT_OK means that the job ended, however it did; the result says how. */
enum exit_code simulate(struct options *options, bool shows_progress, struct result *result,
                        struct error *error);

#endif
