#include "device.h"

#include "../../tools/bench/host.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <termios.h>
#include <unistd.h>

const char *const fault_names[FAULTS] = {
    "none",
    "ignored",
    "applied silently",
    "late",
    "twice",
    "drip",
    "wrong unit",
    "wrong function",
    "wrong content",
    "cut short",
    "mute unit",
    "reboot",
    "unasked",
    "wrong length",
    "noise",
    "bad CRC",
    "hang-up",
    "dead socket",
    "accept and close",
};

// RTU has no ids, so no gateway can tell a reply from the next one once it is later than the pause
// that follows a time-out (0.5 s). Replies that a stall of this program delays so far are dropped.
#define LATEST_RTU_REPLY (TIMEOUT + 0.3)

static void close_if_open(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static void disconnect(struct device *device)
{
    close_if_open(&device->fd);
    device->dead = false;
    device->filled = device->chunk_count = 0;
}

static void power_on(struct device *device)
{
    const struct site *site = device->relay->site;
    if (device->plan->kind != RTU) {
        uint16_t port = site->link_ports[device->link];
        device->listener = port_reserve(&port);
        must(listen(device->listener, 8) == 0, "listen");
        return;
    }
    char name[PATH_SIZE], path[PATH_SIZE];
    struct termios mode;
    device->fd = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    must(device->fd >= 0 && unlockpt(device->fd) == 0 &&
             ptsname_r(device->fd, name, sizeof name) == 0,
         "make a pseudo-terminal");
    device->terminal = open(name, O_RDWR | O_NOCTTY | O_CLOEXEC);
    must(device->terminal >= 0 && tcgetattr(device->terminal, &mode) == 0, "open a terminal");
    cfmakeraw(&mode);
    must(tcsetattr(device->terminal, TCSANOW, &mode) == 0 &&
             symlink(name, site_serial_port(site, device->link, path)) == 0,
         "set up a pseudo-terminal");
}

// For a serial line, this is the adapter being pulled out.
static void power_off(struct device *device, double seconds)
{
    char path[PATH_SIZE];
    if (device->plan->kind == RTU)
        must(unlink(site_serial_port(device->relay->site, device->link, path)) == 0, "unplug");
    disconnect(device);
    close_if_open(&device->listener);
    close_if_open(&device->terminal);
    device->off_until = now() + seconds;
}

void device_init(struct device *device, size_t link, struct relay *relay, uint64_t dice,
                 double off_seconds)
{
    *device = (struct device){.link = link,
                              .plan = &link_plans[link],
                              .relay = relay,
                              .dice = dice,
                              .fd = -1,
                              .listener = -1,
                              .terminal = -1,
                              .off_until = now() + off_seconds,
                              .last_step = now()};
    if (off_seconds == 0)
        power_on(device);
}

static void queue(struct device *device, const uint8_t *bytes, size_t size, double delay,
                  bool drips)
{
    if (device->chunk_count == MAX_CHUNKS)
        return;
    struct chunk *chunk =
        &device->chunks[(device->first_chunk + device->chunk_count++) % MAX_CHUNKS];
    *chunk =
        (struct chunk){.due = now() + delay, .expires = INFINITY, .drips = drips, .size = size};
    if (device->plan->kind != TCP)
        chunk->expires = device->last_step + LATEST_RTU_REPLY;
    memcpy(chunk->bytes, bytes, size);
}

static void transmit(struct device *device)
{
    while (device->chunk_count > 0) {
        struct chunk *chunk = &device->chunks[device->first_chunk];
        double time = now();
        if (time < chunk->due)
            return;
        size_t size = chunk->drips ? 1 : chunk->size;
        // What cannot be written is lost, as on a wire.
        bool lost = time > chunk->expires ||
                    write(device->fd, chunk->bytes + chunk->sent, size) != (ssize_t)size;
        chunk->sent += size;
        chunk->due = time + 0.001;
        if (lost || chunk->sent == chunk->size) {
            device->first_chunk = (device->first_chunk + 1) % MAX_CHUNKS;
            device->chunk_count--;
        }
    }
}

static uint16_t crc(const uint8_t *bytes, size_t size)
{
    uint16_t sum = 0xFFFF;
    for (size_t bit = 0; bit < 8 * size; bit++)
        sum = (uint16_t)(sum >> 1 ^ ((sum ^ bytes[bit / 8] >> bit % 8) & 1 ? 0xA001 : 0));
    return sum;
}

// Wraps a body (the unit id and a PDU) for this kind of link.
static size_t wrap(const struct device *device, uint16_t transaction, const uint8_t *body,
                   size_t size, uint8_t *frame)
{
    if (device->plan->kind == TCP) {
        put16(frame, transaction);
        put16(frame + 2, 0);
        put16(frame + 4, size);
        memcpy(frame + 6, body, size);
        return 6 + size;
    }
    uint16_t sum = crc(body, size);
    memcpy(frame, body, size);
    frame[size] = (uint8_t)sum;
    frame[size + 1] = (uint8_t)(sum >> 8);
    return size + 2;
}

// Faults are spaced by requests, not by time: else every probe of a silent box would meet one, and
// the gateway would spend the run backing off.
static enum fault choose_fault(struct device *device, uint8_t function)
{
    if (device->calm_requests > 0) {
        device->calm_requests--;
        return NO_FAULT;
    }
    if (device->awaits_write && (function == READ_HOLDING || function == READ_INPUT))
        return NO_FAULT;
    enum link_kind kind = device->plan->kind;
    enum fault fault;
    do
        fault = roll(&device->dice, 6) == 0 ? LATE // the hardest to get right
                                            : (enum fault)(1 + roll(&device->dice, FAULTS - 1));
    while (((fault == UNASKED || fault == WRONG_LENGTH) && kind != TCP) ||
           ((fault == NOISE || fault == BAD_CRC) && kind == TCP) ||
           (fault >= HANG_UP && kind == RTU));
    device->faults[fault]++;
    // Often in quick succession, so that faults also hit the recovery from other faults.
    size_t most = roll(&device->dice, 4) == 0 ? 3 : kind == TCP ? 3000 : 150;
    device->calm_requests = roll(&device->dice, most);
    device->awaits_write = roll(&device->dice, 3) == 0;
    return fault;
}

// Makes a well-framed reply that does not fit its request. Returns the new size of the body.
static size_t misfit(struct device *device, enum fault fault, uint8_t *body, size_t size)
{
    bool has_values = body[1] == READ_HOLDING || body[1] == READ_INPUT;
    if (fault == WRONG_UNIT) {
        body[0] = 99;
    } else if (fault == WRONG_FUNCTION) {
        body[1] ^= READ_HOLDING ^ READ_INPUT;
    } else if (fault == WRONG_CONTENT && has_values) {
        body[2] -= 2;
        size -= 2;
    } else if (fault == WRONG_CONTENT && (body[1] == WRITE_ONE || body[1] == WRITE_MANY)) {
        body[5] ^= 1;
    } else {
        return size;
    }
    checker_spoil(device->relay->checker);
    return size;
}

static void send_reply(struct device *device, enum fault fault, uint16_t transaction, uint8_t *body,
                       size_t body_size)
{
    static const uint16_t lengths[] = {0, 2, 4, 0x47, 0xFFFF};
    uint64_t *dice = &device->dice;
    uint8_t frame[2 * FRAME_MAX];
    size_t size = wrap(device, transaction, body, misfit(device, fault, body, body_size), frame);
    double delay = 0;
    switch (fault) {
    case APPLIED_SILENTLY:
        return;
    case LATE:
        delay = TIMEOUT + roll_seconds(dice, -0.02, 0.2);
        break;
    case TWICE:
        memcpy(frame + size, frame, size);
        size *= 2;
        break;
    case UNASKED: // other values under the id of the request before, then the true reply
        memcpy(frame + size, frame, size);
        put16(frame, device->last_transaction);
        frame[size - 1] ^= 1;
        size *= 2;
        break;
    case WRONG_LENGTH: // nothing but the length says where a vendor's reply ends
        if (body[1] != VENDOR_WRITE)
            put16(frame + 4, lengths[roll(dice, COUNT_OF(lengths))]);
        break;
    case NOISE:
        queue(device, (uint8_t[]){(uint8_t)roll(dice, 256), 0, 0xFF}, 1 + roll(dice, 3), 0, false);
        delay = roll_seconds(dice, 0, 0.01);
        break;
    case BAD_CRC:
        frame[roll(dice, size)] ^= (uint8_t)(1U << roll(dice, 8));
        checker_spoil(device->relay->checker);
        break;
    case CUT_SHORT:
    case HANG_UP:
        size = 1 + roll(dice, size - 1);
        break;
    default:
        break;
    }
    queue(device, frame, size, delay, fault == DRIP);
}

// What is left of a fault once the request has been dealt with.
static void aftermath(struct device *device, enum fault fault, size_t box)
{
    double seconds = roll_seconds(&device->dice, 0.1, 1);
    if (fault == MUTE_UNIT) {
        device->mute_box = box;
        device->mute_until = now() + seconds;
    } else if (fault == DEAD_SOCKET) {
        device->dead = true;
    } else if (fault == REBOOT) {
        power_off(device, seconds);
    } else if (fault == HANG_UP || fault == ACCEPT_AND_CLOSE) {
        transmit(device);
        disconnect(device);
        device->closing_until = fault == ACCEPT_AND_CLOSE ? now() + seconds : 0;
    }
}

static void serve(struct device *device, const uint8_t *frame, size_t size, bool faulty)
{
    const struct link_plan *plan = device->plan;
    bool tcp = plan->kind == TCP;
    const uint8_t *body = tcp ? frame + 6 : frame;
    size_t box = (size_t)body[0] - box_unit(0), body_size = size - (tcp ? 6 : 2);
    if (box - plan->first_box >= plan->boxes || (tcp ? get16(frame + 2) : crc(frame, size)) != 0) {
        checker_flag(device->relay->checker, WRONG_REQUEST,
                     "link %zu got a damaged frame, or one for another link", device->link);
        return;
    }
    if (device->dead)
        return;
    if (plan->echoes)
        queue(device, frame, size, 0, false);
    if (box == device->mute_box && now() < device->mute_until)
        return;
    enum fault fault = faulty ? choose_fault(device, body[1]) : NO_FAULT;
    if (fault != IGNORED) {
        uint8_t reply[1 + PDU_MAX] = {body[0]};
        size_t reply_size = relay_exchange(device->relay, box, body + 1, body_size - 1, reply + 1);
        send_reply(device, fault, get16(frame), reply, 1 + reply_size);
    }
    device->last_transaction = get16(frame);
    if (fault != NO_FAULT)
        aftermath(device, fault, box);
}

// Returns false if there was nothing to read.
static bool receive(struct device *device, bool faulty)
{
    uint8_t *input = device->input;
    ssize_t got = read(device->fd, input + device->filled, sizeof device->input - device->filled);
    if (got < 0 && errno == EAGAIN)
        return false;
    must(got > 0 || device->plan->kind != RTU, "read from a pseudo-terminal");
    if (got <= 0)
        disconnect(device);
    else
        device->filled += (size_t)got;
    while (device->filled >= 8) {
        size_t size = device->plan->kind == TCP ? 6U + get16(input + 4)
                      : input[1] == WRITE_MANY  ? 9U + input[6]
                                                : 8;
        uint8_t frame[FRAME_MAX];
        if (size < 8 || size > sizeof frame) {
            checker_flag(device->relay->checker, WRONG_REQUEST, "link %zu got a wrong length",
                         device->link);
            return false;
        }
        if (size > device->filled)
            break;
        memcpy(frame, input, size);
        device->filled -= size;
        memmove(input, input + size, device->filled);
        serve(device, frame, size, faulty);
    }
    return true;
}

static void accept_gateway(struct device *device)
{
    int fd = port_accept(device->listener);
    must(fd >= 0, "accept a connection");
    // The end of the old connection may still be on its way through the kernel.
    for (double deadline = now() + 0.25; device->fd >= 0;) {
        bool overdue = now() > deadline;
        if (!receive(device, false))
            nap(0.001);
        if (overdue && device->fd >= 0) {
            checker_flag(device->relay->checker, SECOND_CONNECTION,
                         "link %zu got a second connection", device->link);
            disconnect(device);
        }
    }
    device->fd = fd;
    checker_reconnected(device->relay->checker, device->plan);
    if (now() < device->closing_until)
        disconnect(device);
}

void device_watch(const struct device *device, struct pollfd sockets[DEVICE_SOCKETS])
{
    sockets[0] = (struct pollfd){.fd = device->fd, .events = POLLIN};
    sockets[1] = (struct pollfd){.fd = device->listener, .events = POLLIN};
}

void device_step(struct device *device, const struct pollfd sockets[DEVICE_SOCKETS], double polled,
                 bool faulty)
{
    if (device->fd < 0 && device->listener < 0 && polled >= device->off_until)
        power_on(device);
    if (sockets[0].revents)
        receive(device, faulty);
    if (sockets[1].revents && device->listener >= 0)
        accept_gateway(device);
    else // a connection accepted just now has not been looked at yet
        device->last_step = polled;
    transmit(device);
}
