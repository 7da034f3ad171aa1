/* HOST:PORT, where the host is a name, an IPv4 address, or an IPv6 address in brackets. */
#ifndef MESHFIT_CONFIG_ADDRESS_H
#define MESHFIT_CONFIG_ADDRESS_H

#include "base/error.h"

enum { USUAL_PORT = 7400 };

struct address {
    /* A DNS name has at most 253 bytes, and a port 5 digits. */
    char host[256]; /* empty, from ":PORT" or "*:PORT", for all of this machine's addresses */
    char port[6];
};

/* Checks only the form: it looks no name up. */
bool address_parse(const char *text, struct address *address, struct error *error);

/* The same, but a port alone means 127.0.0.1, and only "*:PORT" means all addresses. */
bool address_parse_local(const char *text, struct address *address, struct error *error);

#endif
