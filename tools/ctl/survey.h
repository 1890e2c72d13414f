/* Finds the wallboxes at a URL, and the built-in profile that fits each. It only reads. */
#pragma once

#include "native.h"

#define SURVEY_PROFILES_MAX 32
#define BUS_UNITS 16

struct finding {
    int unit;
    const struct profile *profile;
    version version;
};

struct survey {
    struct wire wire; /* stays open, since some boxes refuse a reconnect for a while */
    struct profile *profiles[SURVEY_PROFILES_MAX];
    struct finding findings[BUS_UNITS];
    unsigned profile_count, count;
};

/* Stops after `most` boxes, and complains if it finds none. Call survey_end() in any case. */
bool survey_run(struct survey *survey, const struct options *options, unsigned most);
void survey_end(struct survey *survey);
