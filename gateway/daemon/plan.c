#include "daemon/plan.h"

#include <stdlib.h>

bool plan_make(struct plan *plan, struct config *config, struct report *report)
{
    *plan = (struct plan){.config = config,
                          .port_count = config->listener_count + config->http.enabled};
    plan->ports = calloc(plan->port_count, sizeof *plan->ports);
    if (!plan->ports)
        report_add(report, "there is not enough memory");
    bool whole = plan->ports != NULL;
    for (unsigned i = 0; whole && i < plan->port_count; i++)
        whole = port_resolve(
            &plan->ports[i],
            i < config->listener_count ? &config->listeners[i].bind : &config->http.bind, report);
    return whole;
}

void plan_free(struct plan *plan)
{
    config_free(plan->config);
    free(plan->ports);
    *plan = (struct plan){0};
}
