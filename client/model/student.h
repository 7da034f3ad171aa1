/* Student's t distribution. With 0 degrees of freedom, these are the normal distribution's. */
#ifndef MESHFIT_CLIENT_MODEL_STUDENT_H
#define MESHFIT_CLIENT_MODEL_STUDENT_H

/* The chance of a value at least this far from zero. */
double student_two_tails(double t, double degrees);

/* The t at which that chance is `tails`. */
double student_critical(double tails, double degrees);

#endif
