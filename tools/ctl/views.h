// What each of rwgatectl's commands prints.
#pragma once

#include <string>

namespace rwgate::ctl {

struct Options {
  std::string socket;
  bool json = false;
};

void show_status(const Options& options);
void show_sessions(const Options& options);
void show_drops(const Options& options);
void show_firewall(const Options& options);
void reload(const Options& options);

}  // namespace rwgate::ctl
