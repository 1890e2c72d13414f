#include "parse.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

bool parse_whole(const char *text, unsigned min, unsigned max, unsigned *number)
{
    char *end;
    unsigned long long value = strtoull(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
    if (!isdigit((unsigned char)*text) || *end || value < min || value > max)
        return false;
    *number = (unsigned)value;
    return true;
}

bool parse_real(const char *text, double min, double max, double *number)
{
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end || !(value >= min && value <= max))
        return false;
    *number = value;
    return true;
}
