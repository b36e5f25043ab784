#include "tests/bench/console.h"

#include <fmt/format.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <stdexcept>
#include <utility>

#include "os/descriptor.h"

namespace rwgate::bench {

Console::Console(std::vector<std::string> command) {
  std::vector<char*> arguments(command.size() + 1);
  std::ranges::transform(command, arguments.begin(), [](std::string& word) { return word.data(); });
  std::array<int, 2> ends{};
  os::checked(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()), "socketpair");
  stream_ = {fdopen(ends[0], "r"), std::fclose};
  const os::Descriptor theirs(ends[1]);
  child_ = os::checked(fork(), "fork");
  if (child_ == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (const int standard : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
      dup2(theirs.get(), standard);
    }
    execv(arguments[0], arguments.data());
    perror(arguments[0]);
    _exit(EXIT_FAILURE);
  }
}

Console::~Console() {
  kill(child_, SIGKILL);
  waitpid(child_, nullptr, 0);
}

void Console::pause() const {
  kill(child_, SIGSTOP);
}

std::vector<std::string> Console::ask(const std::string& command) {
  kill(child_, SIGCONT);
  const std::string input = command + '\n';
  send(fileno(stream_.get()), input.data(), input.size(), MSG_NOSIGNAL);
  std::vector<std::string> lines;
  std::string line;
  for (int letter = 0; (letter = std::fgetc(stream_.get())) != '\0';) {
    if (letter == EOF) {
      throw std::runtime_error(fmt::format("VPP has ended: {}", fmt::join(lines, "\n")));
    }
    if (letter != '\n') {
      line += static_cast<char>(letter);
    } else if (!line.empty()) {
      lines.push_back(std::exchange(line, {}));
    }
  }
  return lines;
}

}  // namespace rwgate::bench
