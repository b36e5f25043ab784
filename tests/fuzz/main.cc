// libFuzzer's entry points. RWGATE_FUZZ names the target; if RWGATE_FUZZ_SEEDS names a folder, the
// target's seeds are first written there.

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <fstream>

#include "os/log.h"
#include "tests/fuzz/target.h"

// NOLINTNEXTLINE(*-identifier-naming)
extern "C" std::size_t LLVMFuzzerMutate(char* data, std::size_t size, std::size_t most);

namespace rwgate::fuzz {
namespace {

constexpr std::string_view kMark = "\n~~\n";
constexpr std::array kTargets{&kFilters, &kFrames,  &kDiameter,     &kInspection,
                              &kDhcp,    &kControl, &kConfiguration};

const Target& chosen() {
  static const Target* const target = [] {
    const char* const name = std::getenv("RWGATE_FUZZ");
    std::string names;
    for (const Target* each : kTargets) {
      if (name != nullptr && each->name == name) {
        return each;
      }
      names += fmt::format(" {}", each->name);
    }
    fmt::print(stderr, "set RWGATE_FUZZ to one of:{}\n", names);
    std::_Exit(2);
  }();
  return *target;
}

void write_seeds(std::string_view folder) {
  unsigned number = 0;
  for (const std::string& seed : chosen().seeds()) {
    std::ofstream file(fmt::format("{}/seed-{}", folder, ++number), std::ios::binary);
    require((file << seed).good(), "the seeds can be written", folder);
  }
}

std::string with_a_step_mutated(std::string_view input, Random& random) {
  std::vector<std::string> steps;
  for (const Step& step : steps_of(input)) {
    steps.emplace_back(text_of(step));
  }
  chosen().mutate(steps[random() % steps.size()], random);
  return input_of(steps);
}

}  // namespace

void require(bool holds, std::string_view claim, std::string_view evidence) {
  if (!holds) {
    fmt::print(stderr, "It is not true that {}. {}\n", claim, evidence);
    std::abort();
  }
}

std::vector<Step> steps_of(std::string_view input) {
  std::vector<Step> steps;
  for (;;) {
    const std::string_view step = input.substr(0, input.find(kMark));
    steps.emplace_back(step.begin(), step.end());
    if (step.size() == input.size()) {
      return steps;
    }
    input.remove_prefix(step.size() + kMark.size());
  }
}

std::string input_of(const std::vector<std::string>& steps) {
  std::string input;
  for (const std::string& step : steps) {
    input.append(&step == steps.data() ? "" : kMark).append(step);
  }
  return input;
}

unsigned take_octet(std::string_view& input) {
  if (input.empty()) {
    return 0;
  }
  const auto octet = static_cast<std::uint8_t>(input.front());
  input.remove_prefix(1);
  return octet;
}

void mutate_octets(std::string& octets) {
  constexpr std::size_t kRoom = 32;
  const std::size_t size = octets.size();
  octets.resize(size + kRoom);
  octets.resize(LLVMFuzzerMutate(octets.data(), size, octets.size()));
}

std::string file_with(std::string_view content) {
  static const int file = memfd_create("input", MFD_CLOEXEC);
  require(ftruncate(file, 0) == 0 &&
              pwrite(file, content.data(), content.size(), 0) == std::ssize(content),
          "a file can be made");
  return fmt::format("/proc/self/fd/{}", file);
}

}  // namespace rwgate::fuzz

// NOLINTBEGIN(*-identifier-naming)
extern "C" int LLVMFuzzerInitialize(int* /*count*/, char*** /*arguments*/) {
  rwgate::log::set_level(rwgate::log::Level::kError);
  rwgate::fuzz::chosen();
  if (const char* const folder = std::getenv("RWGATE_FUZZ_SEEDS")) {
    rwgate::fuzz::write_seeds(folder);
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
  rwgate::fuzz::chosen().run({data, size});
  return 0;
}

extern "C" std::size_t LLVMFuzzerCustomMutator(char* data, std::size_t size, std::size_t most,
                                               unsigned seed) {
  rwgate::fuzz::Random random(seed);
  if (rwgate::fuzz::chosen().mutate == nullptr || random() % 4 == 0) {
    return LLVMFuzzerMutate(data, size, most);
  }
  return rwgate::fuzz::with_a_step_mutated({data, size}, random).copy(data, most);
}
// NOLINTEND(*-identifier-naming)
