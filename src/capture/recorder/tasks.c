/* The threads and processes that are followed, and what /proc shows of them. */
#include "recorder.h"
#include <dirent.h>

struct process *processes;
static struct task *tasks[BUCKETS];

FILE *open_proc(pid_t tid, const char *name) {
  char path[96];
  snprintf(path, sizeof path, "/proc/%d/%s", tid, name);
  return fopen(path, "re");
}

/* The number after `key`, or -1. */
long long proc_number(pid_t tid, const char *name, const char *key, int base) {
  FILE *file = open_proc(tid, name);
  long long number = -1;
  for (char line[256]; file && number < 0 && fgets(line, sizeof line, file);)
    if (!strncmp(line, key, strlen(key))) number = strtoll(line + strlen(key), NULL, base);
  if (file) fclose(file);
  return number;
}

void thread_name(pid_t tid, char name[static 32]) {
  FILE *file = open_proc(tid, "comm");
  if (!file || !fgets(name, 32, file)) strcpy(name, "?");
  name[strcspn(name, "\n")] = 0;
  if (file) fclose(file);
}

void each_number_in(pid_t tid, const char *folder, void (*visit)(int number, void *), void *context) {
  char path[64];
  snprintf(path, sizeof path, "/proc/%d/%s", tid, folder);
  DIR *listing = opendir(path);
  if (!listing) return;
  for (struct dirent *entry; (entry = readdir(listing));)
    if (entry->d_name[0] >= '0' && entry->d_name[0] <= '9') visit(atoi(entry->d_name), context);
  closedir(listing);
}

bool read_memory(pid_t tid, u64 address, void *into, size_t bytes) {
  struct iovec local = {into, bytes}, remote = {(void *)address, bytes};
  if (process_vm_readv(tid, &local, 1, &remote, 1, 0) == (ssize_t)bytes) return true;
  if (errno == EPERM || errno == ENOSYS) send_note("unseen", "I/O of a process whose memory may not be read");
  return false;
}

struct process *find_process(pid_t pid) {
  struct process *process = processes;
  while (process && process->pid != pid) process = process->next;
  return process;
}

struct task *task_of(pid_t tid) {
  for (struct task *task = tasks[tid % BUCKETS]; task; task = task->next)
    if (task->tid == tid) return task;
  pid_t pid = proc_number(tid, "status", "Tgid:", 10);
  struct process *process = find_process(pid > 0 ? pid : tid);
  if (!process) {
    process = xzalloc(sizeof *process);
    *process = (struct process){.next = processes, .pid = pid > 0 ? pid : tid, .pagemap = -1};
    processes = process;
  }
  process->tasks++;
  struct task *task = xzalloc(sizeof *task);
  *task = (struct task){.next = tasks[tid % BUCKETS], .process = process, .tid = tid, .pidfd = -1};
  return tasks[tid % BUCKETS] = task;
}

void each_task(void (*visit)(struct task *)) {
  for (int bucket = 0; bucket < BUCKETS; bucket++)
    for (struct task *task = tasks[bucket]; task; task = task->next) visit(task);
}

/* Frees what depends on the process's address space, after an exec or an exit. */
void forget_address_space(struct process *process) {
  aio_close(process, 0);
  uring_close(process);
  forget_frames(process);
  if (process->pagemap >= 0) close(process->pagemap);
  free(process->huge);
  process->pagemap = -1;
  process->huge = NULL;
  process->huge_count = process->huge_stale_ns = 0;
}

void forget_task(struct task *task) {
  struct process *process = task->process;
  end_call(task, false, 0);
  struct task **link = &tasks[task->tid % BUCKETS];
  while (*link != task) link = &(*link)->next;
  *link = task->next;
  if (task->pidfd >= 0) close(task->pidfd);
  free(task->rows);
  free(task->keys);
  free(task);
  if (--process->tasks > 0) return;
  forget_address_space(process);
  struct process **place = &processes;
  while (*place != process) place = &(*place)->next;
  *place = process->next;
  free(process);
}
