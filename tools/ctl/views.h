// What each of rwgatectl's commands does.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace rwgate::ctl {

// The daemon checks the values, so that the socket and this program cannot disagree.
struct Options {
  std::string socket;
  bool json = false;

  // Which sessions.
  std::optional<std::string> id;
  std::optional<std::string> user;
  std::optional<std::string> address;

  std::optional<std::string> line;  // Whose pools.

  // The packet to explain.
  std::string direction;
  std::string protocol;
  std::string source;
  std::string destination;
  std::optional<std::string> port;
  std::vector<std::string> vlans;
  std::optional<std::string> size;
  std::optional<std::string> tos;

  // For capture and top.
  std::string file;
  std::vector<std::string> reasons;
  std::uint64_t count = UINT64_MAX;
  double seconds = 0;
};

// In views.cc.
void show_status(const Options& options);
void show_peers(const Options& options);
void show_ports(const Options& options);
void show_pools(const Options& options);
void show_drops(const Options& options);
void show_firewall(const Options& options);
void reload(const Options& options);
void explain(const Options& options);

// In sessions.cc.
void show_sessions(const Options& options);
void show_session(const Options& options);
void release_session(const Options& options);
void show_bindings(const Options& options);

void capture(const Options& options);
void top(const Options& options);

}  // namespace rwgate::ctl
