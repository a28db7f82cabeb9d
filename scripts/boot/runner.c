/* The init of a guest that runs each line of /commands, and prints its exit code. The argument is the disk to wait for.
 */
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <termios.h>
#include <unistd.h>

static int run(char *line) {
  char *words[16] = {strtok(line, " \n")};
  for (int at = 1; at < 15 && words[at - 1]; at++) words[at] = strtok(NULL, " \n");
  if (fork() == 0) {
    execv(words[0], words);
    _exit(127);
  }
  int status = 0;
  wait(&status);
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int main(int argc, char **argv) {
  const char *mounts[][2] = {
      {"proc", "/proc"}, {"sysfs", "/sys"}, {"devtmpfs", "/dev"}, {"debugfs", "/sys/kernel/debug"}};
  for (size_t at = 0; at < sizeof mounts / sizeof *mounts; at++) {
    mkdir(mounts[at][1], 0700);
    mount("none", mounts[at][1], mounts[at][0], 0, NULL);
  }
  for (int tries = 0; tries < 100 && access(argv[argc - 1], F_OK); tries++) usleep(100000);
  FILE *commands = fopen("/commands", "r");
  for (char line[256]; fgets(line, sizeof line, commands); fflush(stdout)) printf("exit code %d\n", run(line));
  tcdrain(STDOUT_FILENO);
  return reboot(RB_AUTOBOOT);
}
