/* The init of a guest that runs /repro once, with the words after "--" on the kernel's command line. */
#include <stdio.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

int main(int argc, char **argv) {
  const char *mounts[][2] = {
      {"proc", "/proc"}, {"sysfs", "/sys"}, {"devtmpfs", "/dev"}, {"debugfs", "/sys/kernel/debug"}};
  for (size_t at = 0; at < sizeof mounts / sizeof *mounts; at++) {
    mkdir(mounts[at][1], 0700);
    mount("none", mounts[at][1], mounts[at][0], 0, NULL);
  }
  for (int tries = 0; tries < 100 && access(argv[argc - 1], F_OK); tries++) usleep(100000);
  int status = 0;
  if (fork() == 0) return execv("/repro", argv);
  wait(&status);
  printf("repro exited with %d\n", WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status));
  fflush(stdout);
  tcdrain(STDOUT_FILENO);
  return reboot(RB_AUTOBOOT);
}
