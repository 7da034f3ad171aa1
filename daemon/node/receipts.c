#include "node/receipts.h"

#include <stdlib.h>

#include "base/memory.h"

void receipts_start(struct receipts *receipts, struct view *view)
{
    *receipts = (struct receipts){.view = view,
                                  .links = NEW(struct receipt_link, view->mesh->degree),
                                  .view_number = view->number};
}

void receipts_free(struct receipts *receipts)
{
    free(receipts->links);
}

static void follow_view(struct receipts *receipts)
{
    if (receipts->view_number != receipts->view->number)
        memset(receipts->links, 0, receipts->view->mesh->degree * sizeof *receipts->links);
    receipts->view_number = receipts->view->number;
}

bool receipts_hear(struct receipts *receipts, size_t port, const struct message *message)
{
    const Peer__Receipt *receipt =
        message_unpack(message, &receipts->view->mesh->shared.arena, &peer__receipt__descriptor);
    follow_view(receipts);
    if (receipt && receipt->view == receipts->view_number)
        receipts->links[port].heard = receipt->orders;
    return receipt != NULL;
}

static void send_receipt(struct receipts *receipts, size_t port, uint64_t hash)
{
    Peer__Receipt receipt = PEER__RECEIPT__INIT;
    receipt.view = receipts->view_number;
    receipt.orders = receipts->links[port].sent = hash;
    mesh_post(receipts->view->mesh, port, PEER__KIND__RECEIPT, &receipt.base);
}

void receipts_tick(struct receipts *receipts, uint64_t hash, uint64_t stamp, bool is_stored)
{
    const struct view *view = receipts->view;
    follow_view(receipts);
    receipts->settled &= receipts->stored == hash;
    if (is_stored)
        receipts->stored = hash;
    if (view->state != VIEW_INSTALLED || receipts->stored != hash)
        return;
    size_t lacking = 0;
    for (size_t port = 0; hash && port < view->mesh->degree; port++)
        lacking += receipts->links[port].heard != hash && view_has_tree_link(view, port);
    for (size_t port = 0; hash && lacking <= 1 && port < view->mesh->degree; port++) {
        const struct receipt_link *link = &receipts->links[port];
        if (link->sent != hash && (!lacking || link->heard != hash) &&
            view_has_tree_link(view, port))
            send_receipt(receipts, port, hash);
    }
    if (!lacking) {
        receipts->settled = true;
        receipts->confirmed = stamp;
    }
}
