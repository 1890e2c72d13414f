/* When the gateway feeds the box's watchdog and looks at its settings. No I/O and no clock. */
#pragma once

#include "control/control.h"

#define ALIVE_WRITERS_MAX 8

struct keepalive {
    usec watchdog;           /* the box's own time; 0: it has none */
    bool by_write;           /* only the alive register feeds it */
    bool own_failsafe_suits; /* its own failsafe current is the guard's */
    usec idle_close, check_interval, settings_interval;

    usec fed_at, talked_at, checked_at, tried_at;
    usec client_at;  /* the latest request of any client */
    usec owed_at;    /* the latest sign of life that may not reach the box by itself */
    usec cleared_at; /* when the alive register was last seen at 0 */
    struct {
        struct who who;
        usec wrote_at;
    } writers[ALIVE_WRITERS_MAX];
};

/* NEVER if there is no need. */
usec keepalive_feed_due(const struct keepalive *keepalive, const struct control *control, usec now);
usec keepalive_check_due(const struct keepalive *keepalive, const struct control *control,
                         usec now);

/* The box has confirmed this client's write to the alive register. */
void keepalive_client_wrote(struct keepalive *keepalive, const struct who *who, usec now);

/* Whether an alive register that is set would be clear if this client were alone with the box. */
bool keepalive_hides_value(const struct keepalive *keepalive, const struct who *who, usec now);
