// A program that takes commands on its standard input. It is killed with its owner.
#pragma once

#include <sys/types.h>

#include <cstdio>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace rwgate::bench {

class Console {
 public:
  explicit Console(std::vector<std::string> command);
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;
  ~Console();

  // The lines that come before one that ends in `last`. It throws if the program ends first.
  std::vector<std::string> ask(const std::string& input, std::string_view last);

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> stream_{nullptr, nullptr};
  pid_t child_;
};

}  // namespace rwgate::bench
