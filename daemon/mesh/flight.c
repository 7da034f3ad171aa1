#include "mesh/flight.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "mesh/session.h"

enum {
    FIRST_WINDOW = 24,
    LEAST_WINDOW = 4,
    GREATEST_WINDOW = FLIGHT_SLOTS * 3 / 4,
    BURST = 16,
    TIMER_SLACK_US = 250,
    LEAST_ACK_DELAY_US = 500,
    GREATEST_ACK_DELAY_US = 25000,
    LEAST_QUEUE_US = 10000,
    PATIENT_TIMEOUTS = 2, /* repeated without backing off, since one loss says little */
    PROBES = 2,           /* datagrams sent again at a timeout */
};

void flight_start(struct flight *flight, uint64_t round_trip_us)
{
    free(flight->sent);
    *flight = (struct flight){
        .sent = NEW(struct sent_datagram, FLIGHT_SLOTS),
        .round_trip_us = round_trip_us,
        .deviation_us = round_trip_us / 8,
        .least_trip_us = round_trip_us,
        .bare_trip_us = round_trip_us,
        .window = FIRST_WINDOW,
        .probing = true,
    };
}

void flight_free(struct flight *flight)
{
    free(flight->sent);
    flight->sent = NULL;
}

static struct sent_datagram *slot_of(const struct flight *flight, uint64_t counter)
{
    return &flight->sent[counter % FLIGHT_SLOTS];
}

uint64_t flight_ack_delay_us(const struct flight *flight)
{
    return MIN(MAX(flight->least_trip_us / 4, LEAST_ACK_DELAY_US), GREATEST_ACK_DELAY_US);
}

uint64_t flight_timeout_us(const struct flight *flight)
{
    return flight->round_trip_us + MAX(4 * flight->deviation_us, TIMER_SLACK_US) +
           flight_ack_delay_us(flight);
}

unsigned flight_copies(const struct flight *flight)
{
    return flight->idle_loss < 0.02 ? 1 : flight->idle_loss < 0.25 ? 2 : 3;
}

double flight_us_per_byte(const struct flight *flight)
{
    double by_window = (double)flight->round_trip_us / (MAX(flight->window, 1) * MAX_PIECE_BYTES);
    double beyond_us = (double)flight->long_trip_us - (double)flight->bare_trip_us;
    return MAX(by_window, beyond_us / (double)MAX(flight->long_size, 1));
}

static uint64_t pace_us(const struct flight *flight)
{
    return (uint64_t)((double)flight->round_trip_us / (2 * flight->window));
}

uint64_t flight_next_send_us(const struct flight *flight)
{
    if (flight->flying >= (unsigned)flight->window)
        return NEVER;
    return flight->paced_us - MIN(flight->paced_us, BURST * pace_us(flight));
}

static void land(struct flight *flight, struct sent_datagram *datagram, bool lost)
{
    datagram->flying = false;
    flight->flying--;
    *(lost ? &flight->period_lost : &flight->period_acked) += 1;
    while (flight->oldest < flight->newest && !slot_of(flight, flight->oldest)->flying)
        flight->oldest++;
}

static void note_fate(struct flight *flight, const struct sent_datagram *datagram, bool lost)
{
    flight->loss += (lost - flight->loss) / 32;
    if (datagram->alone) {
        flight->idle_fates = MIN(flight->idle_fates + 1, 100);
        flight->idle_loss += (lost - flight->idle_loss) / (flight->idle_fates + 8);
    }
}

static void give_up(struct flight *flight, struct outbound *outbound,
                    struct sent_datagram *datagram)
{
    land(flight, datagram, true);
    outbound_lost(outbound, datagram->sequence, datagram->piece);
}

void flight_sent(struct flight *flight, struct outbound *outbound, uint64_t now_us,
                 uint64_t counter, const Peer__Packet *packet, size_t size)
{
    while (flight->flying && counter - flight->oldest >= FLIGHT_SLOTS)
        give_up(flight, outbound, slot_of(flight, flight->oldest));
    *slot_of(flight, counter) = (struct sent_datagram){counter,
                                                       now_us,
                                                       packet->sequence,
                                                       packet->first,
                                                       (uint16_t)size,
                                                       true,
                                                       true,
                                                       flight->flying < LEAST_WINDOW};
    if (!flight->flying++)
        flight->oldest = counter;
    flight->newest = counter;
    flight->timer_from_us = now_us;
    flight->paced_us = MAX(flight->paced_us, now_us) + pace_us(flight);
}

/* RFC 6298's estimator. The first sample replaces the handshake's guess. */
static void sample_round_trip(struct flight *flight, uint64_t elapsed_us, uint64_t held_us,
                              size_t size)
{
    uint64_t trip_us = elapsed_us - MIN(held_us, elapsed_us);
    if (!flight->sampled) {
        flight->round_trip_us = trip_us;
        flight->deviation_us = trip_us / 8;
        flight->sampled = true;
    }
    uint64_t off_us = MAX(trip_us, flight->round_trip_us) - MIN(trip_us, flight->round_trip_us);
    flight->deviation_us = (3 * flight->deviation_us + off_us) / 4;
    flight->round_trip_us = (7 * flight->round_trip_us + trip_us) / 8;
    flight->least_trip_us = MIN(flight->least_trip_us, trip_us);
    flight->bare_trip_us = MIN(flight->bare_trip_us, trip_us);
    flight->latest_trip_us = trip_us;
    if (size > 2 * flight->long_size ||
        (2 * size > flight->long_size &&
         trip_us * flight->long_size < flight->long_trip_us * size)) {
        flight->long_size = size;
        flight->long_trip_us = trip_us;
    }
}

static bool queue_is_long(const struct flight *flight)
{
    uint64_t trip_us = MIN(flight->round_trip_us, flight->latest_trip_us);
    return trip_us > flight->least_trip_us + MAX(flight->least_trip_us / 2, LEAST_QUEUE_US);
}

/* Once for each window's worth of datagrams. */
static void end_period(struct flight *flight)
{
    double total = flight->period_acked + flight->period_lost;
    bool lossier = flight->period_lost > 2 + total * (1.5 * flight->idle_loss + 0.05);
    if (lossier || queue_is_long(flight)) {
        if (flight->window == LEAST_WINDOW) /* the queue is not ours: the path has changed */
            flight->least_trip_us += (flight->latest_trip_us - flight->least_trip_us) / 8;
        flight->window = MAX(flight->window * 0.7, LEAST_WINDOW);
        flight->probing = false;
    }
    flight->period_end = flight->newest;
    flight->period_acked = flight->period_lost = 0;
}

void flight_acked(struct flight *flight, struct outbound *outbound, uint64_t now_us,
                  const Peer__Packet *packet)
{
    bool window_in_use = 2 * flight->flying >= (unsigned)flight->window;
    unsigned news = 0;
    for (uint64_t behind = 0; behind <= REPLAY_WINDOW && behind < packet->ack; behind++) {
        struct sent_datagram *datagram = slot_of(flight, packet->ack - behind);
        if (datagram->counter != packet->ack - behind || !datagram->awaited)
            continue;
        if (behind && packet->missing >> (behind - 1) & 1) {
            if (packet->ack - behind > flight->highest_acked)
                note_fate(flight, datagram, true);
            continue;
        }
        if (!behind)
            sample_round_trip(flight, now_us - datagram->sent_us, (uint64_t)packet->held * 16,
                              datagram->size);
        datagram->awaited = false;
        if (datagram->flying)
            land(flight, datagram, false);
        note_fate(flight, datagram, false);
        outbound_acked(outbound, datagram->sequence, datagram->piece);
        news++;
    }
    flight->highest_acked = MAX(flight->highest_acked, packet->ack);
    if (!news)
        return;
    flight->timeouts = 0;
    flight->timer_from_us = now_us;
    if (packet->ack > flight->period_end)
        end_period(flight);
    if (window_in_use && !queue_is_long(flight)) {
        double growth = flight->probing ? news : 2 * news / flight->window;
        flight->window = MIN(flight->window + growth, GREATEST_WINDOW);
    }
}

/* A datagram that a later one has overtaken gets a little longer, in case of reordering. */
uint64_t flight_deadline_us(const struct flight *flight)
{
    if (!flight->flying)
        return NEVER;
    if (flight->oldest < flight->highest_acked) {
        uint64_t trip_us = MAX(flight->round_trip_us, flight->latest_trip_us);
        return slot_of(flight, flight->oldest)->sent_us + trip_us +
               MAX(trip_us / 8, flight->deviation_us);
    }
    uint64_t timeout_us = flight_timeout_us(flight);
    unsigned doublings = MIN(flight->timeouts - MIN(flight->timeouts, PATIENT_TIMEOUTS), 16);
    return flight->timer_from_us + MIN(timeout_us << doublings, MAX(SECOND_US, 8 * timeout_us));
}

void flight_expire(struct flight *flight, struct outbound *outbound, uint64_t now_us)
{
    while (flight_deadline_us(flight) <= now_us) {
        if (flight->oldest < flight->highest_acked) {
            give_up(flight, outbound, slot_of(flight, flight->oldest));
            continue;
        }
        /* Silence. The answer to a probe will show what else is missing. */
        if (!flight->timeouts++)
            flight->first_timeout_us = now_us;
        flight->timer_from_us = now_us;
        for (unsigned i = 0;
             flight->flying && (i < PROBES || flight->flying >= (unsigned)flight->window); i++)
            give_up(flight, outbound, slot_of(flight, flight->oldest));
    }
}
