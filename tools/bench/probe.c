#include "probe.h"

#include "host.h"

#include <errno.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>

enum { MAX_THREADS = 256, SYSCALL_STOP = SIGTRAP | 0x80 };

static size_t list_threads(pid_t pid, int *threads)
{
    size_t count = process_list(pid, "task", threads, MAX_THREADS);
    if (count > MAX_THREADS)
        die("cannot follow more than %d threads", MAX_THREADS);
    return count;
}

double probe_cpu_seconds(pid_t pid)
{
    clockid_t clock;
    struct timespec time = {0};
    errno = clock_getcpuclockid(pid, &clock);
    must(errno == 0 && clock_gettime(clock, &time) == 0, "read a process's processor time");
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

double probe_peak_megabytes(pid_t pid)
{
    return process_status(pid, "VmHWM:") * 1024 / 1e6;
}

double probe_sleeps(pid_t pid)
{
    int threads[MAX_THREADS];
    double sleeps = 0;
    for (size_t i = list_threads(pid, threads); i-- > 0;)
        sleeps += process_status(threads[i], "voluntary_ctxt_switches:");
    return sleeps;
}

static void count_call(struct tracer *tracer, pid_t thread)
{
    static const uint64_t transfers[] = {
        SYS_read,  SYS_readv,  SYS_recvfrom, SYS_recvmsg,
        SYS_write, SYS_writev, SYS_sendto,   SYS_sendmsg,
#ifdef SYS_recv
        SYS_recv,  SYS_send,
#endif
    };
    struct __ptrace_syscall_info info;
    if (ptrace(PTRACE_GET_SYSCALL_INFO, thread, sizeof info, &info) <= 0 ||
        info.op != PTRACE_SYSCALL_INFO_ENTRY)
        return;
    tracer->calls++;
    for (size_t i = 0; i < COUNT_OF(transfers); i++)
        tracer->transfers += info.entry.nr == transfers[i];
}

static void *trace(void *argument)
{
    struct tracer *tracer = argument;
    int threads[MAX_THREADS];
    for (size_t i = list_threads(tracer->pid, threads); i-- > 0;)
        if (ptrace(PTRACE_SEIZE, threads[i], 0L, (long)PTRACE_O_TRACESYSGOOD) == 0 &&
            ptrace(PTRACE_INTERRUPT, threads[i], 0L, 0L) == 0)
            tracer->attached = true;
    must(sem_post(&tracer->started) == 0, "start tracing");
    int status;
    for (pid_t thread; (thread = waitpid(-1, &status, __WALL | __WNOTHREAD)) > 0;) {
        if (!WIFSTOPPED(status))
            continue;
        bool is_call = WSTOPSIG(status) == SYSCALL_STOP, is_event = status >> 16 != 0;
        if (is_call)
            count_call(tracer, thread);
        long signal = is_call || is_event ? 0 : WSTOPSIG(status);
        must(ptrace(PTRACE_SYSCALL, thread, 0L, signal) == 0 || errno == ESRCH, "trace");
    }
    return NULL;
}

bool tracer_start(struct tracer *tracer, pid_t pid)
{
    *tracer = (struct tracer){.pid = pid};
    must(sem_init(&tracer->started, 0, 0) == 0 &&
             pthread_create(&tracer->thread, NULL, trace, tracer) == 0 &&
             sem_wait(&tracer->started) == 0,
         "start tracing");
    return tracer->attached;
}

void tracer_finish(struct tracer *tracer)
{
    must((!tracer->attached || kill(tracer->pid, SIGKILL) == 0) &&
             pthread_join(tracer->thread, NULL) == 0 && sem_destroy(&tracer->started) == 0,
         "stop tracing");
}
