// One line of `rwgated --check`.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <vector>

namespace rwgate::agent {

struct Finding {
  enum class Weight : std::uint8_t { kFine, kAdvice, kProblem };

  Weight weight;
  std::string text;  // With the fix, unless it is fine.

  template <typename... Args>
  static Finding fine(fmt::format_string<Args...> format, Args&&... args) {
    return {Weight::kFine, fmt::format(format, std::forward<Args>(args)...)};
  }
  template <typename... Args>
  static Finding advice(fmt::format_string<Args...> format, Args&&... args) {
    return {Weight::kAdvice, fmt::format(format, std::forward<Args>(args)...)};
  }
  template <typename... Args>
  static Finding problem(fmt::format_string<Args...> format, Args&&... args) {
    return {Weight::kProblem, fmt::format(format, std::forward<Args>(args)...)};
  }

  [[nodiscard]] bool is_problem() const { return weight == Weight::kProblem; }
};

using Findings = std::vector<Finding>;

}  // namespace rwgate::agent
