#include <sysexits.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdlib>

#include "agent/daemon.h"
#include "agent/host/host_check.h"
#include "agent/host/port_check.h"
#include "net/text.h"
#include "os/log.h"

namespace {

using namespace rwgate;

// False if there is a problem.
bool print_findings(const agent::Configuration& configuration) {
  constexpr std::array kLabels{"ok", "advice", "problem"};
  fmt::print("{:<9}{} is valid\n", kLabels[0], net::printable(configuration.path));
  const auto print = [&](const agent::Findings& findings) {
    for (const auto& [weight, text] : findings) {
      fmt::print("{:<9}{}\n", kLabels.at(static_cast<std::size_t>(weight)), net::printable(text));
    }
    return std::ranges::none_of(findings, &agent::Finding::is_problem);
  };
  const bool host_is_fit = print(check_host(configuration));
  return print(agent::check_ports(configuration.dataplane, host_is_fit)) && host_is_fit;
}

int fail(const std::exception& error, int status) {
  log::error("{}", error.what());
  return status;
}

}  // namespace

int main(int argc, char** argv) try {
  CLI::App app("Enforces an Rw (ITU-T Q.3303.3) policy server's decisions on traffic.", "rwgated");
  std::string path;
  app.add_option("-c,--config", path, "The configuration file")->required()->type_name("FILE");
  const auto add_mode = [&](const char* flag, const char* help) {
    return app.add_flag(flag)->description(help);
  };
  CLI::Option* const check =
      add_mode("--check", "Check the configuration and this host, name each fix, and exit");
  const CLI::Option* const strict =
      add_mode("--strict", "With --check, fail if the host has a problem")->needs(check);
  CLI::Option* const clean_up =
      add_mode("--clean-up", "Remove the nftables guard and the twins, and exit")->excludes(check);
  const CLI::Option* const discard_state =
      add_mode("--discard-state", "Set the store aside, and exit")->excludes(check, clean_up);
  agent::RecoveryOptions recovery;
  app.add_flag("--release-misfits", recovery.releases_misfits,
               "End and report stored sessions that no longer fit the configuration");
  app.add_flag("--accept-loss", recovery.accepts_loss,
               "Go on with a store that lacks its last changes");
  app.set_version_flag("--version", "rwgated " RWGATE_VERSION);
  CLI11_PARSE(app, argc, argv);

  const agent::Configuration configuration = agent::load_configuration(path);
  if (*check) {
    return print_findings(configuration) || !*strict ? EXIT_SUCCESS : EX_UNAVAILABLE;
  }
  if (*clean_up) {
    agent::clean_up(configuration);
  } else if (*discard_state) {
    agent::discard_state(configuration);
  } else {
    agent::run_daemon(configuration, recovery);
  }
  return EXIT_SUCCESS;
} catch (const config::Error& error) {
  return fail(error, EX_CONFIG);
} catch (const store::Unusable& error) {
  return fail(error, EX_DATAERR);
} catch (const agent::HostUnfit& error) {
  return fail(error, EX_UNAVAILABLE);
} catch (const std::exception& error) {
  return fail(error, EXIT_FAILURE);
}
