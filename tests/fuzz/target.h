// What scripts/fuzz can run. A target aborts on any input that it finds fault with.
#pragma once

#include <random>
#include <string>
#include <string_view>
#include <vector>

namespace rwgate::fuzz {

using Seeds = std::vector<std::string>;
using Random = std::minstd_rand;

struct Target {
  std::string_view name;
  void (*run)(std::string_view input);
  Seeds (*seeds)();
  // Optional. Changes one step of an input, with knowledge of its structure.
  void (*mutate)(std::string& step, Random& random) = nullptr;
};

extern const Target kConfiguration;
extern const Target kControl;
extern const Target kDhcp;
extern const Target kDiameter;
extern const Target kFilters;
extern const Target kFrames;
extern const Target kInspection;

void require(bool holds, std::string_view claim, std::string_view evidence = "");

// An input may be several steps with a mark between them, which survives most mutations better than
// a length would. Each step has an allocation of its own, so that a read past its end is seen.
using Step = std::vector<char>;
std::vector<Step> steps_of(std::string_view input);
std::string input_of(const std::vector<std::string>& steps);

inline std::string_view text_of(const Step& step) {
  return {step.data(), step.size()};
}

// Removes the first octet, or gives zero.
unsigned take_octet(std::string_view& input);

// One of libFuzzer's own mutations.
void mutate_octets(std::string& octets);

// The path of a file in memory that has this content until the next call.
std::string file_with(std::string_view content);

}  // namespace rwgate::fuzz
