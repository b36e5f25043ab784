#include "os/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <mutex>

#include "net/text.h"

namespace rwgate::log {
namespace {

std::atomic<Level> threshold{Level::kInfo};

// systemd names the journal's socket, and standard error may have been redirected since.
bool goes_to_journal() {
  const char* const stream = std::getenv("JOURNAL_STREAM");
  struct stat own {};
  return stream != nullptr && fstat(STDERR_FILENO, &own) == 0 &&
         stream == fmt::format("{}:{}", own.st_dev, own.st_ino);
}

class Writer {
 public:
  Writer() {
    logger_.set_pattern(is_journal_ ? "%v" : "%Y-%m-%dT%H:%M:%S.%e%z %l: %v");
    logger_.set_level(spdlog::level::debug);
  }

  void write(Level level, std::string_view line) {
    const std::lock_guard lock(mutex_);
    start_second_if_due();
    if (level == Level::kError || enabled(Level::kDebug) || ++lines_ <= kLinesPerSecond) {
      print(level, net::printable(line));
    } else if (lines_ == kLinesPerSecond + 1) {
      // Their number comes only with a later line, which may be far off.
      print(Level::kWarning, "too many log lines; leaving out the rest of this second's");
    }
  }

 private:
  static constexpr unsigned kLinesPerSecond = 100;

  // The journal keeps the time itself, and takes the level as a prefix.
  void print(Level level, const std::string& line) {
    static constexpr std::array kLevels{spdlog::level::debug, spdlog::level::info,
                                        spdlog::level::warn, spdlog::level::err};
    static constexpr std::array kPrefixes{"<7>", "<6>", "<4>", "<3>"};
    const auto index = static_cast<std::size_t>(level);
    logger_.log(kLevels[index], (is_journal_ ? kPrefixes[index] : "") + line);
  }

  void start_second_if_due() {
    const auto now = std::chrono::steady_clock::now();
    if (now - second_start_ < std::chrono::seconds(1)) {
      return;
    }
    if (lines_ > kLinesPerSecond) {
      print(Level::kWarning, fmt::format("{} log lines were left out", lines_ - kLinesPerSecond));
    }
    second_start_ = now;
    lines_ = 0;
  }

  bool is_journal_ = goes_to_journal();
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
