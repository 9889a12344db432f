/* Holds one thread of another process still, until that process ends. */

#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

int main(int count, char **arguments) {
    pid_t thread = count == 2 ? atoi(arguments[1]) : 0;
    if (ptrace(PTRACE_SEIZE, thread, 0, 0) || ptrace(PTRACE_INTERRUPT, thread, 0, 0)) {
        perror("ptrace");
        return 1;
    }
    /* The process's parent learns of its end only once its tracer has. */
    int status;
    while (waitpid(thread, &status, __WALL) == thread && WIFSTOPPED(status)) {
    }
    return 0;
}
