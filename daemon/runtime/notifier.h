/* Readiness, status and the watchdog, for systemd. The protocol is one datagram for each notice;
 * libsystemd would add five more libraries to every node for the sake of that. */
#ifndef MESHFIT_RUNTIME_NOTIFIER_H
#define MESHFIT_RUNTIME_NOTIFIER_H

#include <sys/socket.h>
#include <sys/un.h>

#include "node/node.h"

struct notifier {
    int socket; /* -1 if nobody listens */
    struct sockaddr_un address;
    socklen_t address_size;
    uint64_t period_us, due_us;
};

/* Reads systemd's variables. Without them, the other functions do nothing. */
void notifier_open(struct notifier *notifier);

/* Sends a notice such as "READY=1", and never blocks. */
void notifier_say(const struct notifier *notifier, const char *notice);

/* From the loop, so that the watchdog notices if that hangs. Returns when to call again. */
uint64_t notifier_tick(struct notifier *notifier, const struct node *node, uint64_t now_us);
void notifier_close(struct notifier *notifier);

#endif
