#include <stdio.h>

#include "doctor/doctor.h"

void doctor_find(struct doctor *doctor, enum grade grade, const char *subject, const char *check,
                 const char *format, ...)
{
    static const char *const names[] = {"ok", "warning", "problem"};
    struct error text;
    ERROR_FROM_ARGUMENTS(&text, format);
    doctor->problems += grade == GRADE_PROBLEM;
    json_array_append_new(doctor->findings,
                          json_pack("{ss ss ss ss sn}", "grade", names[grade], "node", subject,
                                    "check", check, "message", text.text, "fix"));
    if (!doctor->quiet)
        printf("%-8s %-10s %-8s %s\n", grade == GRADE_PROBLEM ? "PROBLEM" : names[grade], subject,
               check, text.text);
    fflush(stdout);
}

void doctor_advise(struct doctor *doctor, const char *format, ...)
{
    struct error text;
    ERROR_FROM_ARGUMENTS(&text, format);
    json_object_set_new(json_array_get(doctor->findings, json_array_size(doctor->findings) - 1),
                        "fix", json_string(text.text));
    if (!doctor->quiet)
        printf("%-19s %-8s %s\n", "", "fix:", text.text);
}
