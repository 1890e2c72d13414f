// Preloaded into a contestant, this counts its allocations in a file that the benchmark maps too.
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

void *glibc_malloc(size_t size) __asm__("__libc_malloc");
void *glibc_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *glibc_realloc(void *memory, size_t size) __asm__("__libc_realloc");

static atomic_ulong before_start;
static atomic_ulong *counter = &before_start;

__attribute__((constructor)) static void map_counter(void)
{
    const char *path = getenv("BENCH_MALLOC_COUNTER");
    int fd = path ? open(path, O_RDWR) : -1;
    counter = mmap(NULL, sizeof *counter, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (counter == MAP_FAILED) // going on would report no allocations
        _exit(1);
    close(fd);
}

void *malloc(size_t size)
{
    ++*counter;
    return glibc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    ++*counter;
    return glibc_calloc(count, size);
}

void *realloc(void *memory, size_t size)
{
    ++*counter;
    return glibc_realloc(memory, size);
}
