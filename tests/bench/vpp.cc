#include "tests/bench/vpp.h"

#include <fmt/format.h>
#include <rte_config.h>
#include <rte_cycles.h>

#include <algorithm>
#include <sstream>
#include <thread>

#include "tests/bench/console.h"
#include "tests/bench/frames.h"
#include "tests/bench/vpp_script.h"
#include "tests/support/folder.h"
#include "tools/replay/pcap.h"

namespace rwgate::bench {
namespace {

using policy::Direction;
using Lines = std::vector<std::string>;

constexpr std::size_t kCheckedFrames = 10'000;  // In each direction.

// On the same kind of pages as our tables: its heaps ask for huge ones where there are any.
std::vector<std::string> command_for(const std::string& program, const test::Folder& folder,
                                     std::uint32_t rules) {
  folder.write("startup.conf",
               fmt::format("unix {{ interactive cli-line-mode cli-no-pager cli-no-banner nosyslog "
                           "runtime-dir {0} }}\n"
                           "api-segment {{ prefix rwgate-bench }}\n"
                           "memory {{ main-heap-size {1}M main-heap-page-size default-hugepage }}\n"
                           "statseg {{ size 256M }}\n"
                           "plugins {{ plugin default {{ disable }} "
                           "plugin policer_plugin.so {{ enable }} "
                           "plugin nat44_ei_plugin.so {{ enable }} }}\n",
                           folder.path(), 1024 + rules / 250));
  return {program, "-c", folder / "startup.conf"};
}

// A line of "show runtime".
struct Node {
  std::string name;
  double packets = 0;
  double clocks_each = 0;

  static Node of(const std::string& line) {
    Node node;
    std::string state;
    double ignored = 0;
    std::istringstream(line) >> node.name >> state >> ignored >> node.packets >> ignored >>
        node.clocks_each;
    return node;
  }

  // They stand for the drivers, which our own figure leaves out too.
  [[nodiscard]] bool is_a_port() const { return name.starts_with("pg"); }
};

class Vpp {
 public:
  Vpp(const std::string& program, const Scene& scene)
      : scene_(scene),
        packets_(packets_in_a_turn(scene.rules) / 2),
        console_(command_for(program, folder_, scene.rules)) {
    ask("");
    {
      std::ofstream script(folder_ / "script");
      write_vpp_script(script, scene);
    }
    tell("exec " + folder_ / "script");
    for (const Direction direction : policy::kDirections) {
      add_stream(direction);
    }
    check_frames();
  }

  double take_turn() {
    run_streams();
    tell("clear runtime");
    run_streams();
    double clocks = 0;
    double departed = 0;
    for (const std::string& line : ask("show runtime")) {
      const Node node = Node::of(line);
      clocks += node.is_a_port() ? 0 : node.packets * node.clocks_each;
      departed += node.is_a_port() && node.name.ends_with("-tx") ? node.packets : 0;
    }
    if (departed != 2.0 * static_cast<double>(packets_)) {
      fail("it has lost packets", ask("show errors"));
    }
    return clocks / departed / static_cast<double>(rte_get_tsc_hz()) * 1e9;
  }

 private:
  Lines ask(const std::string& command) {
    Lines lines = console_.ask(command + "\necho END\n", "END");
    std::erase_if(lines, [](const std::string& line) { return line.empty() || line == "vpp#"; });
    return lines;
  }

  void tell(const std::string& command) {
    if (const Lines complaint = ask(command); !complaint.empty()) {
      fail(command, complaint);
    }
  }

  [[noreturn]] static void fail(std::string_view what, const Lines& lines) {
    throw std::runtime_error(fmt::format("VPP: {}\n{}", what, fmt::join(lines, "\n")));
  }

  // The same draws come again for the check.
  static Random random_for(Direction direction) { return Random(static_cast<unsigned>(direction)); }

  void add_stream(Direction direction) {
    const std::string path = folder_ / name_of(direction);
    replay::PcapWriter file(path);
    Random random = random_for(direction);
    for (std::size_t index = 0; index < packets_; ++index) {
      std::array<std::uint8_t, kLongestFrame> room{};
      file.write(
          {{}, scene_.write_arrival(room, scene_.workload.draw(random, scene_.rules), direction)});
    }
    file.finish();
    tell(fmt::format("packet-generator new name {} source {} node ethernet-input pcap {}",
                     name_of(direction), vpp_port_of(direction), path));
  }

  void run_streams() {
    tell("packet-generator enable-stream");
    const auto is_running = [](const std::string& line) {
      return line.find(" Yes ") != std::string::npos;
    };
    do {
      std::this_thread::sleep_for(std::chrono::milliseconds(100));
    } while (std::ranges::any_of(ask("show packet-generator"), is_running));
  }

  // Its next hops differ from ours, so this compares the IP packets.
  void check_frames() {
    const auto capture_of = [&](Direction direction) {
      return fmt::format("{}.out", folder_ / name_of(direction));
    };
    const auto capture = [&](Direction direction, std::string_view how) {
      tell(fmt::format("packet-generator capture {} pcap {} {}",
                       vpp_port_of(policy::opposite(direction)), capture_of(direction), how));
    };
    for (const Direction direction : policy::kDirections) {
      capture(direction, fmt::format("count {}", kCheckedFrames));
    }
    run_streams();
    for (const Direction direction : policy::kDirections) {
      capture(direction, "disable");
      replay::PcapReader file(capture_of(direction));
      Random random = random_for(direction);
      for (std::size_t index = 0; index < kCheckedFrames; ++index) {
        std::array<std::uint8_t, kLongestFrame> room{};
        const auto wanted =
            scene_.write_departure(room, scene_.workload.draw(random, scene_.rules), direction);
        const auto frame = file.next();
        if (!frame || !std::ranges::equal(frame->octets.subspan(test::kEthernetSize),
                                          wanted.subspan(test::kEthernetSize))) {
          fail(fmt::format("{} frame {} is missing or wrong", name_of(direction), index),
               ask("show errors"));
        }
      }
    }
  }

  const Scene& scene_;
  std::size_t packets_;  // In each direction.
  test::Folder folder_;
  Console console_;
};

}  // namespace

Rounds::Turn start_vpp(const std::string& program, const Scene& scene) {
  return [vpp = std::make_shared<Vpp>(program, scene)] { return vpp->take_turn(); };
}

}  // namespace rwgate::bench
