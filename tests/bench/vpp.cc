#include "tests/bench/vpp.h"

#include <fmt/format.h>
#include <rte_config.h>
#include <rte_cycles.h>
#include <sys/mman.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <thread>
#include <unordered_set>

#include "tests/bench/console.h"
#include "tests/bench/frames.h"
#include "tests/bench/vpp_script.h"
#include "tests/support/folder.h"
#include "tools/replay/pcap.h"

namespace rwgate::bench {
namespace {

using net::Direction;
using Lines = std::vector<std::string>;

// Without them it ends and says nothing, or reserves some on the host by itself.
void require_hugepages(std::size_t mebibytes) {
  std::size_t free = 0;
  std::ifstream("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages") >> free;
  if (2 * free < mebibytes) {
    throw std::runtime_error(
        fmt::format("VPP needs {} free hugepages of 2 MiB; raise vm.nr_hugepages", mebibytes / 2));
  }
}

// Its tables are on huge pages, as ours are.
std::vector<std::string> command_for(const std::string& program, const test::Folder& folder,
                                     std::uint32_t rules) {
  const std::size_t heap = 512 + rules / 500;
  require_hugepages(2 * heap);  // The classifier's tables and the buffers are apart.
  folder.write("startup.conf",
               fmt::format("unix {{ interactive cli-line-mode cli-no-pager cli-no-banner nosyslog "
                           "runtime-dir {0} }}\n"
                           "api-segment {{ prefix rwgate-bench }}\n"
                           "memory {{ main-heap-size {1}M main-heap-page-size default-hugepage }}\n"
                           "statseg {{ size 256M }}\n"
                           "plugins {{ plugin default {{ disable }} "
                           "plugin policer_plugin.so {{ enable }} "
                           "plugin nat44_ei_plugin.so {{ enable }} }}\n",
                           folder.path(), heap));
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

// Of the IP packet, as VPP's next hops differ from ours. It has two ways to write a zero checksum.
std::size_t digest_of(std::span<const std::uint8_t> frame) {
  constexpr std::array<std::size_t, 2> kChecksums{10, 26};
  std::string packet(frame.begin() + test::kEthernetSize, frame.end());
  for (const std::size_t offset : kChecksums) {
    if (packet.substr(offset, 2) == "\xff\xff") {
      packet.replace(offset, 2, 2, '\0');
    }
  }
  return std::hash<std::string>()(packet);
}

class Vpp {
 public:
  Vpp(const std::string& program, const Scene& scene)
      : scene_(scene),
        packets_(packets_in_a_turn(scene.rules) / 2),
        console_(command_for(program, folder_, scene.rules)) {
    ask("show version");  // Its remarks from the start come with it.
    {
      std::ofstream script(folder_ / "script");
      write_vpp_script(script, scene);
    }
    tell("exec " + folder_ / "script");
    for (const Direction direction : net::kDirections) {
      add_stream(direction);
    }
    check_frames();
  }

  Vpp(const Vpp&) = delete;
  Vpp& operator=(const Vpp&) = delete;
  ~Vpp() {
    for (const char* segment : {"/rwgate-bench-global_vm", "/rwgate-bench-vpe-api"}) {
      shm_unlink(segment);
    }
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
    console_.pause();
    return clocks / departed / static_cast<double>(rte_get_tsc_hz()) * 1e9;
  }

 private:
  Lines ask(const std::string& command) { return console_.ask(command); }

  void tell(const std::string& command) {
    if (const Lines complaint = ask(command); !complaint.empty()) {
      fail(command, complaint);
    }
  }

  [[noreturn]] static void fail(std::string_view what, const Lines& lines) {
    throw std::runtime_error(fmt::format("VPP: {}\n{}", what, fmt::join(lines, "\n")));
  }

  void add_stream(Direction direction) {
    const std::string path = folder_ / name_of(direction);
    replay::PcapWriter file(path);
    Random random(static_cast<unsigned>(direction));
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

  void check_frames() {
    const auto capture_of = [&](Direction direction) {
      return fmt::format("{}.out", folder_ / name_of(direction));
    };
    const auto capture = [&](Direction direction, std::string_view how) {
      tell(fmt::format("packet-generator capture {} pcap {} {}",
                       vpp_port_of(net::opposite(direction)), capture_of(direction), how));
    };
    for (const Direction direction : net::kDirections) {
      // It overwrites a capture that has reached its count.
      capture(direction, fmt::format("count {}", packets_ + 1));
    }
    run_streams();
    for (const Direction direction : net::kDirections) {
      capture(direction, "disable");
      check_capture(capture_of(direction), direction);
    }
  }

  void check_capture(const std::string& path, Direction direction) {
    std::unordered_set<std::size_t> wanted;
    for (std::uint32_t call = 0; call < scene_.rules; ++call) {
      std::array<std::uint8_t, kLongestFrame> room{};
      wanted.insert(digest_of(scene_.write_departure(room, media_call(call), direction)));
    }
    if (!std::filesystem::exists(path)) {
      fail("it has lost packets", ask("show errors"));
    }
    replay::PcapReader file(path);
    for (std::size_t index = 0; index < packets_; ++index) {
      const auto frame = file.next();
      if (!frame) {
        fail("it has lost packets", ask("show errors"));
      }
      if (!wanted.contains(digest_of(frame->octets))) {
        fail("a packet is wrong", {fmt::format("{:02x}", fmt::join(frame->octets, ""))});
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
