#include "analysis/study.h"

bool study_fail_here(struct study *study)
{
    if (study->resources->min_rows && !*study->shareable.text)
        error_set(&study->shareable, "it cannot use its data; its own status says why");
    if (*study->shareable.text)
        error_wrap(&study->shareable, "%s", study->site);
    return FAIL_IN(study->error, "%s", study->site);
}
