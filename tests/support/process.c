#include "support/process.h"
#include "support/wait.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { MAX_WORDS = 1024, MAX_LINE = 4096, MAX_OUTPUT = 1 << 20 };

// No program here exits with 99, so a report cannot pass for an expected failure.
// The link order check would refuse the preloaded resolver.
static const char *const sanitizer_options[] = {"ASAN_OPTIONS=exitcode=99:verify_asan_link_order=0",
                                                "UBSAN_OPTIONS=exitcode=99:print_stacktrace=1",
                                                NULL};

struct list {
    const char *words[MAX_WORDS + 1];
    size_t count;
};

static void append(struct list *list, const char *const words[])
{
    for (; words && *words; words++) {
        REQUIRE(list->count < MAX_WORDS);
        list->words[list->count++] = *words;
    }
}

static bool inherits(const struct list *list, const char *entry)
{
    static const char *const withheld[] = {"WALLMUX_", "NOTIFY_SOCKET=", "WATCHDOG_",
                                           "JOURNAL_STREAM="};
    for (size_t i = 0; i < COUNT_OF(withheld); i++) {
        if (strncmp(entry, withheld[i], strlen(withheld[i])) == 0)
            return false;
    }
    for (size_t i = 0; i < list->count; i++) {
        if (strncmp(entry, list->words[i], strcspn(entry, "=") + 1) == 0)
            return false;
    }
    return true;
}

static void spawn(struct process *process, const struct list *arguments,
                  const struct list *environment)
{
    int input[2];
    int output[2];
    REQUIRE(pipe2(input, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0);
    posix_spawn_file_actions_t actions;
    REQUIRE(posix_spawn_file_actions_init(&actions) == 0 &&
            posix_spawn_file_actions_adddup2(&actions, input[0], STDIN_FILENO) == 0 &&
            posix_spawn_file_actions_adddup2(&actions, output[1], STDOUT_FILENO) == 0 &&
            posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, process->log_path,
                                             O_WRONLY | O_CREAT | O_APPEND, 0600) == 0);
    // Tests ignore SIGPIPE; the child must not inherit that protection.
    sigset_t all;
    sigfillset(&all);
    posix_spawnattr_t attributes;
    REQUIRE(posix_spawnattr_init(&attributes) == 0 &&
            posix_spawnattr_setsigdefault(&attributes, &all) == 0 &&
            posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF) == 0);
    int error = posix_spawnp(&process->pid, arguments->words[0], &actions, &attributes,
                             (char *const *)arguments->words, (char *const *)environment->words);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    close(input[0]);
    close(output[1]);
    process->input = input[1];
    process->output = output[0];
    if (error)
        FAIL("cannot start %s: %s", arguments->words[0], strerror(error));
}

static void clean_up(void *argument)
{
    struct process *process = argument;
    if (!process->ended)
        process_stop(process);
    CHECK_EQ(process_log_count(process, "Sanitizer:"), 0);
    CHECK_EQ(process_log_count(process, "runtime error:"), 0);
    free(process->log);
}

struct process *process_start(const char *program, const char *const arguments[],
                              const char *const environment[])
{
    static unsigned started;
    struct list words = {{program}, 1};
    append(&words, arguments);
    struct list variables = {0};
    append(&variables, environment);
    append(&variables, sanitizer_options);
    for (char **entry = environ; *entry; entry++) {
        if (inherits(&variables, *entry))
            append(&variables, WORDS(*entry));
    }
    struct process *process = test_alloc(sizeof *process);
    process->log_path = test_path(test_format("%02u-%s.log", ++started, basename(program)));
    spawn(process, &words, &variables);
    test_defer(clean_up, process);
    return process;
}

void process_send_line(struct process *process, const char *line)
{
    REQUIRE(dprintf(process->input, "%s\n", line) > 0);
}

static size_t read_output(struct process *process, char *buffer, size_t size)
{
    REQUIRE(wait_readable(process->output, PATIENCE_SECONDS));
    ssize_t got = read(process->output, buffer, size);
    REQUIRE(got >= 0);
    return (size_t)got;
}

const char *process_read_line(struct process *process)
{
    char line[MAX_LINE];
    for (int length = 0; length < MAX_LINE; length++) {
        bool more = read_output(process, line + length, 1);
        if (!more || line[length] == '\n')
            return more || length ? test_format("%.*s", length, line) : NULL;
    }
    FAIL("a line of output is longer than %d bytes", MAX_LINE);
}

const char *process_read_all(struct process *process)
{
    char *text = test_alloc(MAX_OUTPUT + 1);
    for (size_t size = 0, got; (got = read_output(process, text + size, MAX_OUTPUT - size));)
        size += got;
    return text;
}

const char *process_log(struct process *process)
{
    FILE *file = fopen(process->log_path, "re");
    REQUIRE(file);
    free(process->log);
    process->log = NULL;
    size_t capacity = 0;
    ssize_t size = getdelim(&process->log, &capacity, '\0', file);
    fclose(file);
    return size > 0 ? process->log : "";
}

int process_log_count(struct process *process, const char *text)
{
    int count = 0;
    for (const char *at = process_log(process); *at && (at = strstr(at, text)); count++) {
        at = strchrnul(at, '\n');
        at += *at == '\n';
    }
    return count;
}

void process_wait_log(struct process *process, const char *text)
{
    double give_up_at = seconds_now() + PATIENCE_SECONDS;
    for (;;) {
        bool ended = process_has_ended(process);
        if (strstr(process_log(process), text))
            return;
        if (ended)
            FAIL("exit status %d came before \"%s\" was logged", process->status, text);
        wait_step(give_up_at, TEST_HERE, text);
    }
}

void process_signal(struct process *process, int signal_number)
{
    REQUIRE(!process->ended && kill(process->pid, signal_number) == 0);
}

bool process_has_ended(struct process *process)
{
    int status = 0;
    if (!process->ended && waitpid(process->pid, &status, WNOHANG) == process->pid) {
        process->ended = true;
        process->status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
        close(process->input);
    }
    return process->ended;
}

int process_wait(struct process *process)
{
    WAIT_UNTIL(process_has_ended(process));
    return process->status;
}

void process_stop(struct process *process)
{
    process_signal(process, SIGTERM);
    int status = process_wait(process);
    test_check(status == 0, TEST_HERE, "exit status %d; see %s", status,
               basename(process->log_path));
}

int process_descriptor_count(const struct process *process)
{
    glob_t found;
    REQUIRE(glob(test_format("/proc/%d/fd/*", (int)process->pid), 0, NULL, &found) == 0);
    int count = (int)found.gl_pathc;
    globfree(&found);
    return count;
}

double process_cpu_seconds(const struct process *process)
{
    clockid_t cpu_clock = 0;
    struct timespec used;
    REQUIRE(clock_getcpuclockid(process->pid, &cpu_clock) == 0 &&
            clock_gettime(cpu_clock, &used) == 0);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}
