// Preloaded, this interrupts every thread of a program 5,000 times a second. Safe Rust has no way
// to install a handler without SA_RESTART.
#define _GNU_SOURCE
#include <dirent.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static void ignore(int number) { (void)number; }

// Only a timer can hit a thread in the middle of a system call on a busy machine.
static void give_timer(pid_t thread) {
    struct sigevent event = {.sigev_notify = SIGEV_THREAD_ID, .sigev_signo = SIGUSR1};
    event._sigev_un._tid = thread;
    timer_t timer;
    if (timer_create(CLOCK_MONOTONIC, &event, &timer) != 0) return;
    timer_settime(timer, 0, &(struct itimerspec){{0, 200000}, {0, 200000}}, NULL);
}

static void *watch_threads(void *unused) {
    static char has_timer[1 << 22];
    for (has_timer[0] = has_timer[gettid()] = 1;; usleep(1000)) {
        DIR *threads = opendir("/proc/self/task");
        for (struct dirent *entry; (entry = readdir(threads));) {
            pid_t thread = atoi(entry->d_name);
            if (!has_timer[thread]) give_timer(thread);
            has_timer[thread] = 1;
        }
        closedir(threads);
    }
    return unused;
}

__attribute__((constructor)) static void start(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = ignore}, NULL);
    pthread_t thread;
    pthread_create(&thread, NULL, watch_threads, NULL);
}
