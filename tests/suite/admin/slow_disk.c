/* For LD_PRELOAD: every pwrite, and so every commit to SQLite, waits while the file "stall" exists. */

#define _GNU_SOURCE
#include <sys/syscall.h>
#include <unistd.h>

ssize_t pwrite64(int file, const void *octets, size_t count, off64_t offset) {
    while (access("stall", F_OK) == 0)
        usleep(1000);
    return syscall(SYS_pwrite64, file, octets, count, offset);
}

ssize_t pwrite(int file, const void *octets, size_t count, off_t offset) {
    return pwrite64(file, octets, count, offset);
}
