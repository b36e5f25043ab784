#include <sysexits.h>

#include <CLI/CLI.hpp>
#include <cstdlib>

#include "net/text.h"
#include "tools/replay/replay.h"

int main(int argc, char** argv) try {
  using rwgate::net::Direction;
  CLI::App app("Runs a capture through rwgate's pipeline, without root or a NIC.", "rwgate-replay");
  std::string policy;
  std::string direction;
  rwgate::replay::Options options;
  app.add_option("policy", policy, "The policy file")->required()->type_name("FILE");
  app.add_option("capture", options.input, "A pcap or pcapng file")->required()->type_name("FILE");
  app.add_option("-o,--output", options.output, "A pcap file for the frames that leave")
      ->type_name("FILE");
  app.add_option("--direction", direction, "Of every frame")->check(CLI::IsMember({"in", "out"}));
  app.add_flag("--json", options.json, "Print the summary as JSON");
  app.set_version_flag("--version", "rwgate-replay " RWGATE_VERSION);
  CLI11_PARSE(app, argc, argv);

  if (!direction.empty()) {
    options.direction = direction == "in" ? Direction::kUplink : Direction::kDownlink;
  }
  rwgate::replay::replay(rwgate::replay::read_policy_file(rwgate::config::Field::load(policy)),
                         options);
  return EXIT_SUCCESS;
} catch (const std::exception& error) {
  fmt::print(stderr, "rwgate-replay: {}\n", rwgate::net::printable(error.what()));
  return dynamic_cast<const rwgate::config::Error*>(&error) != nullptr ? EX_CONFIG : EXIT_FAILURE;
}
