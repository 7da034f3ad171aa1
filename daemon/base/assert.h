/* For what the code itself guarantees, never for input or for what a peer sends. A broken assertion
 * is a bug, and ends the process in every build: a node that went on could give a wrong answer,
 * and one that restarts resumes from its checkpoint. */
#ifndef MESHFIT_BASE_ASSERT_H
#define MESHFIT_BASE_ASSERT_H

#define ASSERT(condition) ((condition) ? (void)0 : assert_failed(#condition, __func__))

_Noreturn void assert_failed(const char *condition, const char *function);

#endif
