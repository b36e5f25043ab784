// The log, on standard error. Any thread may write, and every line is made printable first.
#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string_view>

namespace rwgate::log {

enum class Level : std::uint8_t { kDebug, kInfo, kWarning, kError };

void set_level(Level level);
bool enabled(Level level);

// Past 100 lines in a second, all but errors are counted and left out, so that a peer cannot
// fill the disk. At the debug level nothing is left out.
void write(Level level, std::string_view line);

template <typename... Args>
void at(Level level, fmt::format_string<Args...> format, Args&&... args) {
  if (enabled(level)) {
    write(level, fmt::format(format, std::forward<Args>(args)...));
  }
}

template <typename... Args>
void debug(fmt::format_string<Args...> format, Args&&... args) {
  at(Level::kDebug, format, std::forward<Args>(args)...);
}

template <typename... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
  at(Level::kInfo, format, std::forward<Args>(args)...);
}

template <typename... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
  at(Level::kWarning, format, std::forward<Args>(args)...);
}

template <typename... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
  at(Level::kError, format, std::forward<Args>(args)...);
}

}  // namespace rwgate::log
