#include <fmt/core.h>
#include <sysexits.h>

#include <CLI/CLI.hpp>
#include <cstdlib>

#include "os/log.h"
#include "tools/pdpe/player.h"

int main(int argc, char** argv) try {
  CLI::App app("A lab PD-PE: plays a scenario against a gateway and prints the answers.",
               "rwgate-pdpe");
  std::string path;
  unsigned timeout = 60;
  bool verbose = false;
  app.add_option("scenario", path, "The scenario file")->required()->type_name("FILE");
  app.add_option("--timeout", timeout, "How long to wait for the gateway")
      ->type_name("SECONDS")
      ->capture_default_str();
  app.add_flag("-v,--verbose", verbose, "Print every AVP of each answer");
  app.set_version_flag("--version", "rwgate-pdpe " RWGATE_VERSION);
  CLI11_PARSE(app, argc, argv);

  rwgate::log::set_level(rwgate::log::Level::kWarning);
  const bool as_expected =
      rwgate::pdpe::play(rwgate::pdpe::read_scenario(rwgate::config::Field::load(path)),
                         {std::chrono::seconds(timeout), verbose});
  return as_expected ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const rwgate::config::Error& error) {
  rwgate::log::error("{}", error.what());
  return EX_CONFIG;
} catch (const std::exception& error) {
  rwgate::log::error("{}", error.what());
  return EXIT_FAILURE;
}
