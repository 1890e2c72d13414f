#include "modbus/url.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/text.h"

#define MODBUS_PORT 502

static const char *const prefixes[] = {
    [URL_TCP] = "tcp://", [URL_RTU] = "rtu:", [URL_RTU_OVER_TCP] = "rtu+tcp://"};

static const char *parse_path(struct url *url, const char *path)
{
    while (path[0] == '/' && path[1] == '/')
        path++;
    if (path[0] != '/')
        return "a serial line looks like rtu:/dev/ttyUSB0";
    return text_copy(url->endpoint.host, HOST_SIZE, path) ? NULL : "the path is too long";
}

const char *url_parse(struct url *url, const char *text)
{
    *url = (struct url){.scheme = URL_TCP};
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        if (strncasecmp(text, prefixes[i], strlen(prefixes[i])) == 0) {
            url->scheme = (enum url_scheme)i;
            text += strlen(prefixes[i]);
            break;
        }
    }
    if (url->scheme == URL_RTU)
        return parse_path(url, text);

    char address[ENDPOINT_TEXT_SIZE];
    size_t length = strcspn(text, "/");
    if (text[length] != '\0' && (length == 0 || text[length + 1] != '\0'))
        return "write tcp://host[:port], rtu:/dev/ttyUSB0 or rtu+tcp://host:port";
    if (!text_format(address, sizeof address, "%.*s", (int)length, text))
        return "the host name is too long";
    const char *problem =
        endpoint_parse(&url->endpoint, address, url->scheme == URL_TCP ? MODBUS_PORT : 0);
    if (!problem && !url->endpoint.host[0])
        return "the host is missing, as in tcp://wallbox.lan";
    return problem;
}

void url_format(const struct url *url, char out[URL_TEXT_SIZE])
{
    char address[ENDPOINT_TEXT_SIZE];
    endpoint_format(&url->endpoint, address);
    text_format(out, URL_TEXT_SIZE, "%s%s", prefixes[url->scheme],
                url->scheme == URL_RTU ? url->endpoint.host : address);
}

const char *serial_format_parse(struct serial_format *format, const char *text)
{
    /* libmodbus turns a rate that it does not know into 9600 without a word. */
    static const long rates[] = {300,   600,   1200,  2400,   4800,  9600,
                                 19200, 38400, 57600, 115200, 230400};
    char *rest = NULL;
    long baud = strtol(text, &rest, 10);
    rest += strspn(rest, " ,");
    if (strlen(rest) != 3 || rest[0] != '8' || !strchr("NEOneo", rest[1]) || !strchr("12", rest[2]))
        return "write the rate, 8 data bits, parity (N, E or O) and stop bits, such as \"19200 "
               "8E1\"";
    for (size_t i = 0; i < COUNT_OF(rates); i++) {
        if (baud == rates[i]) {
            *format = (struct serial_format){(int)baud, (char)toupper((uint8_t)rest[1]),
                                             (uint8_t)(rest[2] - '0')};
            return NULL;
        }
    }
    return "use a standard rate from 300 to 230400, such as 9600 or 19200";
}

bool serial_format_equal(const struct serial_format *a, const struct serial_format *b)
{
    return a->baud == b->baud && a->parity == b->parity && a->stop_bits == b->stop_bits;
}
