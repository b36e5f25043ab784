#include "os/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>
#include <atomic>
#include <chrono>
#include <mutex>

#include "policy/text.h"

namespace rwgate::log {
namespace {

std::atomic<Level> threshold{Level::kInfo};

class Writer {
 public:
  Writer() {
    logger_.set_pattern("%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
    logger_.set_level(spdlog::level::debug);
  }

  void write(Level level, std::string_view line) {
    static constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info,
                                        spdlog::level::warn, spdlog::level::err};
    const std::lock_guard lock(mutex_);
    start_second_if_due();
    if (level == Level::kError || enabled(Level::kDebug) || ++lines_ <= kLinesPerSecond) {
      logger_.log(kLevels[static_cast<std::size_t>(level)], policy::printable(line));
    }
  }

 private:
  static constexpr unsigned kLinesPerSecond = 100;

  void start_second_if_due() {
    const auto now = std::chrono::steady_clock::now();
    if (now - second_start_ < std::chrono::seconds(1)) {
      return;
    }
    if (lines_ > kLinesPerSecond) {
      logger_.warn("{} log lines were left out", lines_ - kLinesPerSecond);
    }
    second_start_ = now;
    lines_ = 0;
  }

  std::mutex mutex_;
  spdlog::logger logger_{"", std::make_shared<spdlog::sinks::stderr_sink_st>()};
  std::chrono::steady_clock::time_point second_start_;
  unsigned lines_ = 0;
};

}  // namespace

void set_level(Level level) {
  threshold = level;
}

bool enabled(Level level) {
  return level >= threshold;
}

void write(Level level, std::string_view line) {
  // Never destroyed: libraries' threads may log while the process exits.
  static auto* const writer = new Writer;
  writer->write(level, line);
}

}  // namespace rwgate::log
