#include "parse/report.h"

#include "base/log.h"
#include "base/text.h"

void report_add(struct report *report, const char *format, ...)
{
    if (report->count++ >= REPORT_LINES)
        return;
    char *line = report->lines[report->count - 1];
    va_list args;
    va_start(args, format);
    text_vformat(line, REPORT_LINE_SIZE, format, args);
    va_end(args);
}

void report_log(const struct report *report)
{
    for (unsigned i = 0; i < report->count && i < REPORT_LINES; i++)
        log_error(NULL, "%s", report->lines[i]);
    if (report->count > REPORT_LINES)
        log_error(NULL, "and %u more problems", report->count - REPORT_LINES);
}
