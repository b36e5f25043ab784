#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <cstdlib>

#include "os/unix_socket.h"
#include "policy/text.h"
#include "tools/ctl/subscriber.h"
#include "tools/ctl/views.h"

int main(int argc, char** argv) try {
  using rwgate::ctl::Options;
  Options options{rwgate::os::kDefaultControlSocket};
  CLI::App app("Looks into a running rwgated.", "rwgatectl");
  app.require_subcommand(1)->fallthrough();
  app.add_option("-s,--socket", options.socket, "Its control socket")
      ->type_name("PATH")
      ->capture_default_str();
  app.add_flag("--json", options.json, "Print JSON");
  app.set_version_flag("--version", "rwgatectl " RWGATE_VERSION);

  const auto add = [&](const char* name, const char* help, void (*show)(const Options&)) {
    app.add_subcommand(name, help)->callback([&options, show] { show(options); });
  };
  add("status", "Peers, links and totals", rwgate::ctl::show_status);
  add("sessions", "Each session's rules and their counters", rwgate::ctl::show_sessions);
  add("drops", "Dropped packets by reason", rwgate::ctl::show_drops);
  add("firewall", "The static rules with their drops, and the connections",
      rwgate::ctl::show_firewall);
  add("reload", "Read the configuration again", rwgate::ctl::reload);
  bool succeeded = true;
  rwgate::ctl::add_session_commands(app, options, succeeded);
  CLI11_PARSE(app, argc, argv);
  return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgatectl: {}\n", rwgate::policy::printable(error.what()));
  return EXIT_FAILURE;
}
