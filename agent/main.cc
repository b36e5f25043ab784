#include <sysexits.h>

#include <CLI/CLI.hpp>
#include <cstdlib>

#include "agent/daemon.h"
#include "os/log.h"

int main(int argc, char** argv) try {
  CLI::App app("Enforces an Rw (ITU-T Q.3303.3) policy server's decisions on traffic.", "rwgated");
  std::string path;
  app.add_option("-c,--config", path, "The configuration file")->required()->type_name("FILE");
  bool only_check = false;
  app.add_flag("--check", only_check, "Read the configuration, report its first fault, and exit");
  bool clean_up = false;
  app.add_flag("--clean-up", clean_up,
               "Remove the nftables guard and the twins that a stopped daemon has left, and exit")
      ->excludes("--check");
  bool discard_state = false;
  app.add_flag("--discard-state", discard_state,
               "Set the store aside, so that the next start has no sessions, and exit")
      ->excludes("--check", "--clean-up");
  bool release_misfits = false;
  app.add_flag("--release-misfits", release_misfits,
               "End and report the stored sessions that no longer fit the configuration");
  app.set_version_flag("--version", "rwgated " RWGATE_VERSION);
  CLI11_PARSE(app, argc, argv);

  const auto configuration = rwgate::agent::load_configuration(path);
  if (clean_up) {
    rwgate::agent::clean_up(configuration);
  } else if (discard_state) {
    rwgate::agent::discard_state(configuration);
  } else if (!only_check) {
    rwgate::agent::run_daemon(configuration, release_misfits);
  }
  return EXIT_SUCCESS;
} catch (const rwgate::config::Error& error) {
  rwgate::log::error("{}", error.what());
  return EX_CONFIG;
} catch (const rwgate::store::Unusable& error) {
  rwgate::log::error("{}", error.what());
  return EX_DATAERR;
} catch (const std::exception& error) {
  rwgate::log::error("{}", error.what());
  return EXIT_FAILURE;
}
