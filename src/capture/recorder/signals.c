/*
 * Signal forwarding, and the timer. bioreplay sends the number of each signal that it gets over the channel. If we got
 * that signal too, it went to the whole process group, as Ctrl-C does, and the program must not get it twice.
 */
#include "recorder.h"
#include <sys/socket.h>
#include <sys/time.h>

enum { TICK_US = 20000 };
#define GROUP_SIGNAL_WAIT_NS 150000000ull

static const int FORWARDED[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
static volatile sig_atomic_t received[NSIG];
static u64 since_ns[NSIG];
static bool relayed[NSIG];

static void on_signal(int signal) { received[signal] = true; }

void catch_signals(void) {
  /* Without SA_RESTART, the timer interrupts waitpid. */
  struct sigaction action = {.sa_handler = on_signal};
  for (size_t at = 0; at < COUNT(FORWARDED); at++) sigaction(FORWARDED[at], &action, NULL);
  sigaction(SIGALRM, &action, NULL);
  static const int IGNORED[] = {SIGPIPE, SIGTSTP, SIGTTIN, SIGTTOU};
  for (size_t at = 0; at < COUNT(IGNORED); at++) signal(IGNORED[at], SIG_IGN);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, TICK_US}, {0, TICK_US}}, NULL);
}

bool tick_is_due(void) {
  bool is_due = received[SIGALRM];
  received[SIGALRM] = false;
  return is_due;
}

void signal_all(int signal) {
  for (struct process *process = processes; process; process = process->next) kill(process->pid, signal);
}

/* `program` is 0 if it has ended, or if we only attached to it. Returns whether the recording was asked to end. */
bool forward_signals(pid_t program) {
  unsigned char number;
  ssize_t got;
  while ((got = recv(channel, &number, 1, MSG_DONTWAIT)) == 1) relayed[number % NSIG] = true;
  if (got == 0) recording = false;
  bool ends = false;
  for (const int *signal = FORWARDED; signal < FORWARDED + COUNT(FORWARDED); signal++) {
    if (!received[*signal] && !relayed[*signal]) continue;
    if (!since_ns[*signal]) since_ns[*signal] = now_ns();
    bool was_for_group = received[*signal] && relayed[*signal];
    if (!was_for_group && now_ns() - since_ns[*signal] < GROUP_SIGNAL_WAIT_NS) continue;
    if (program && !(was_for_group && getpgid(program) == getpgrp())) {
      /* A shell that gets SIGINT alone goes on waiting for its child. */
      if (*signal == SIGINT) signal_all(SIGINT);
      else kill(program, *signal);
    }
    ends |= *signal != SIGUSR1 && *signal != SIGUSR2;
    received[*signal] = relayed[*signal] = false;
    since_ns[*signal] = 0;
  }
  return ends;
}
