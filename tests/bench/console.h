// A VPP of our own, and its command line. It is killed with its owner.
#pragma once

#include <sys/types.h>

#include <cstdio>
#include <memory>
#include <string>
#include <vector>

namespace rwgate::bench {

class Console {
 public:
  explicit Console(std::vector<std::string> command);
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;
  ~Console();

  // The lines of its reply, which ends with a NUL.
  std::vector<std::string> ask(const std::string& command);

  void pause() const;  // Until the next command.

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> stream_{nullptr, nullptr};
  pid_t child_;
};

}  // namespace rwgate::bench
