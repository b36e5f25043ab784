#include <fmt/core.h>
#include <sysexits.h>

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <ctime>

#include "os/log.h"
#include "tools/pdpe/load.h"
#include "tools/pdpe/player.h"

namespace {

void add_load_options(CLI::App& app, rwgate::pdpe::Load& load) {
  constexpr std::uint32_t kMost = 10'000'000;
  constexpr std::uint32_t kWidestWindow = 4096;
  const auto set_subscribers = [&load](const std::string& text) {
    const auto prefix = rwgate::net::Prefix::parse(text);
    if (!prefix) {
      throw CLI::ValidationError("--subscribers", "expected a prefix, as in 10.0.0.0/8");
    }
    load.subscribers = *prefix;
  };
  set_subscribers("10.0.0.0/8");
  auto* const sessions = app.add_option("--load", load.sessions,
                                        "Open this many sessions like the first 'pir' or 'aar'")
                             ->check(CLI::Range(1U, kMost).description(""))
                             ->type_name("SESSIONS")
                             ->excludes("--verbose")
                             ->group("Load mode");
  for (auto* const option :
       {app.add_option_function<std::string>("--subscribers", set_subscribers,
                                             "Each session gets an address or a /64 of it")
            ->type_name("PREFIX")
            ->default_str(to_string(load.subscribers)),
        app.add_option("--window", load.window, "The most requests in flight")
            ->check(CLI::Range(1U, kWidestWindow).description(""))
            ->type_name("N")
            ->capture_default_str(),
        app.add_option("--rate", load.rate, "Requests a second; otherwise full speed")
            ->check(CLI::Range(1U, kMost).description(""))
            ->type_name("N"),
        app.add_flag("--release", load.release, "End the sessions afterwards"),
        app.add_flag("--json", load.json, "Print the figures as JSON")}) {
    option->needs(sessions)->group("Load mode");
  }
}

}  // namespace

int main(int argc, char** argv) try {
  CLI::App app("A lab PD-PE or PCRF: plays a scenario against a gateway and prints the answers.",
               "rwgate-pdpe");
  std::string path;
  unsigned timeout = 60;
  bool verbose = false;
  app.add_option("scenario", path, "The scenario file")->required()->type_name("FILE");
  app.add_option("--timeout", timeout, "How long to wait for the gateway, or for its request")
      ->type_name("SECONDS")
      ->capture_default_str();
  app.add_flag("-v,--verbose", verbose, "Print every AVP of each answer");
  app.set_version_flag("--version", "rwgate-pdpe " RWGATE_VERSION);
  rwgate::pdpe::Load load;
  add_load_options(app, load);
  CLI11_PARSE(app, argc, argv);

  rwgate::log::set_level(rwgate::log::Level::kWarning);
  auto scenario = rwgate::pdpe::read_scenario(rwgate::config::Field::load(path));
  scenario.diameter.origin.state_id = static_cast<std::uint32_t>(std::time(nullptr));
  const std::chrono::seconds patience(timeout);
  const bool as_expected = load.sessions > 0 ? rwgate::pdpe::run_load(scenario, load, patience)
                                             : rwgate::pdpe::play(scenario, {patience, verbose});
  return as_expected ? EXIT_SUCCESS : EXIT_FAILURE;
} catch (const rwgate::config::Error& error) {
  rwgate::log::error("{}", error.what());
  return EX_CONFIG;
} catch (const std::exception& error) {
  rwgate::log::error("{}", error.what());
  return EXIT_FAILURE;
}
