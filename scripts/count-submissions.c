// Stands in for the Vulkan loader, and counts a program's submissions and dispatches. It also slows the
// program's clock, so that the device seems fast enough for no submission to be cut by time.
// count-submissions.sh builds it, and defines LOADER as the path of the real loader.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <time.h>

// How many times faster than it is the device seems.
#define SPEED_UP 10000
#define NANOSECONDS 1000000000LL

// The signature of vkGetInstanceProcAddr and of vkGetDeviceProcAddr.
typedef void *Lookup(void *owner, const char *name);

static Lookup *device_lookup;
static int (*submit)(void *queue, uint32_t count, const void *batches, uint64_t fence);
static void (*dispatch)(void *commands, uint32_t x, uint32_t y, uint32_t z);
static long submissions, dispatches;

static int counted_submit(void *queue, uint32_t count, const void *batches, uint64_t fence) {
    submissions++;
    return submit(queue, count, batches, fence);
}

static void counted_dispatch(void *commands, uint32_t x, uint32_t y, uint32_t z) {
    dispatches++;
    dispatch(commands, x, y, z);
}

static void *counted_device_lookup(void *device, const char *name) {
    void *found = device_lookup(device, name);
    if (strcmp(name, "vkQueueSubmit") == 0) {
        submit = found;
        return counted_submit;
    }
    if (strcmp(name, "vkCmdDispatch") == 0) {
        dispatch = found;
        return counted_dispatch;
    }
    return found;
}

void *vkGetInstanceProcAddr(void *instance, const char *name) {
    Lookup *lookup = dlsym(dlopen(LOADER, RTLD_NOW | RTLD_DEEPBIND), "vkGetInstanceProcAddr");
    void *found = lookup(instance, name);
    if (strcmp(name, "vkGetDeviceProcAddr") == 0) {
        device_lookup = found;
        return counted_device_lookup;
    }
    return found;
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    int (*real)(clockid_t, struct timespec *) = dlsym(RTLD_NEXT, "clock_gettime");
    int status = real(clock, time);
    // The driver keeps the true time, which its timeouts need.
    Dl_info caller, program;
    if (clock == CLOCK_MONOTONIC && dladdr(__builtin_return_address(0), &caller) &&
        dladdr((void *)getauxval(AT_ENTRY), &program) && caller.dli_fbase == program.dli_fbase) {
        long long slowed = (time->tv_sec * NANOSECONDS + time->tv_nsec) / SPEED_UP;
        *time = (struct timespec){slowed / NANOSECONDS, slowed % NANOSECONDS};
    }
    return status;
}

__attribute__((destructor)) static void report(void) {
    fprintf(stderr, "%ld submissions, %ld dispatches\n", submissions, dispatches);
}
