#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <cstdlib>

#include "net/text.h"
#include "os/unix_socket.h"
#include "tools/ctl/subscriber.h"
#include "tools/ctl/views.h"

namespace rwgate::ctl {
namespace {

CLI::App& add_command(CLI::App& parent, const Options& options, const char* name, const char* help,
                      void (*run)(const Options&)) {
  return *parent.add_subcommand(name, help)->callback([&options, run] { run(options); });
}

CLI::App& with_selection(CLI::App& command, Options& options) {
  command.add_option("--address", options.address, "Only sessions of this address or prefix")
      ->type_name("PREFIX");
  command.add_option("--user", options.user, "Only sessions of this User-Name")->type_name("NAME");
  command.add_option("--id", options.id, "Only this Session-Id")->type_name("ID");
  return command;
}

void add_explain(CLI::App& app, Options& options) {
  CLI::App& command =
      add_command(app, options, "explain", "What would become of a packet, and why", explain);
  command.add_option("direction", options.direction, "in (uplink) or out (downlink)")->required();
  command.add_option("protocol", options.protocol, "udp or tcp")->required();
  command.add_option("source", options.source, "As in 192.0.2.10:4000 or [2001:db8::1]:4000")
      ->required();
  command.add_option("destination", options.destination, "Likewise")->required();
  command.add_option("--port", options.port, "The access port by which it comes (the first)")
      ->type_name("NAME");
  command.add_option("--vlan", options.vlans, "Its VLAN ids, as in 100,7")
      ->type_name("ID")
      ->delimiter(',')
      ->allow_extra_args(false);
  command.add_option("--size", options.size, "Of a UDP packet, with its IP header (100)")
      ->type_name("OCTETS");
  command.add_option("--tos", options.tos, "Its ToS or Traffic Class octet (0)")
      ->type_name("NUMBER");
}

void add_capture(CLI::App& app, Options& options) {
  CLI::App& command =
      add_command(app, options, "capture", "Write frames and their verdicts as pcapng", capture);
  command.add_option("-w,--write,file", options.file, "The file, or - for standard output")
      ->type_name("FILE")
      ->required();
  command.add_option("--session", options.id, "Only frames that met this session's rules")
      ->type_name("ID");
  command.add_option("--drop", options.reasons, "Only frames dropped for these reasons, or any")
      ->type_name("REASON")
      ->delimiter(',')
      ->allow_extra_args(false);
  command.add_option("-c,--count", options.count, "Stop after so many frames")
      ->check(CLI::PositiveNumber);
  command.add_option("--seconds", options.seconds, "Stop after so long")
      ->check(CLI::Range(0.01, 1e9));
}

void add_commands(CLI::App& app, Options& options, bool& succeeded) {
  add_command(app, options, "status", "Peers, links and totals", show_status);
  add_command(app, options, "peers", "The Diameter peers", show_peers);
  add_command(app, options, "ports", "The network ports", show_ports);
  add_command(app, options, "pools", "Capacity, bookings and refusals; delegated bandwidth",
              show_pools)
      .add_option("--line", options.line, "Only this Logical-Access-Id, listed or not")
      ->type_name("ID");
  with_selection(
      add_command(app, options, "sessions", "Each session's rules and counters", show_sessions),
      options);
  CLI::App& session = *app.add_subcommand("session", "Show, start, change or end one session");
  session.require_subcommand(1);
  add_command(session, options, "show", "All about it", show_session)
      .add_option("id", options.id, "The Session-Id")
      ->required();
  add_command(session, options, "release", "End it, and tell its PD-PE", release_session)
      .add_option("id", options.id, "The Session-Id")
      ->required();
  add_subscriber_commands(session, options, succeeded);
  with_selection(
      add_command(app, options, "bindings", "NAPT bindings and their latches", show_bindings),
      options);
  add_command(app, options, "drops", "Dropped frames by reason", show_drops);
  add_command(app, options, "firewall", "The static rules' drops, and the connections",
              show_firewall);
  CLI::App& live = with_selection(add_command(app, options, "top", "Live rates", top), options);
  live.add_option("-n,--count", options.count, "Stop after so many screens")
      ->check(CLI::PositiveNumber);
  live.add_option("--seconds", options.seconds, "Between screens (1)")
      ->check(CLI::Range(0.01, 3600.0));
  add_explain(app, options);
  add_capture(app, options);
  add_command(app, options, "reload", "Read the configuration again", reload);
}

}  // namespace
}  // namespace rwgate::ctl

int main(int argc, char** argv) try {
  rwgate::ctl::Options options{rwgate::os::kDefaultControlSocket};
  CLI::App app("Looks into a running rwgated.", "rwgatectl");
  app.require_subcommand(0, 1)->fallthrough();
  app.add_option("-s,--socket", options.socket, "Its control socket")
      ->type_name("PATH")
      ->capture_default_str();
  app.add_flag("--json", options.json, "Print JSON");
  app.set_version_flag("--version", "rwgatectl " RWGATE_VERSION);
  bool succeeded = true;
  rwgate::ctl::add_commands(app, options, succeeded);
  CLI11_PARSE(app, argc, argv);
  if (app.get_subcommands().empty()) {
    fmt::print(stderr, "{}", app.help());
    return static_cast<int>(CLI::ExitCodes::RequiredError);
  }
  rwgate::os::checked(std::fflush(stdout), "cannot write the output");
  return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgatectl: {}\n", rwgate::net::printable(error.what()));
  return EXIT_FAILURE;
}
