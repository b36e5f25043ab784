// rwgatectl capture: fetches frames from the daemon until a signal, a count or a time.

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <charconv>
#include <chrono>
#include <climits>
#include <filesystem>

#include "os/signals.h"
#include "tools/ctl/human.h"
#include "tools/ctl/pcapng.h"
#include "tools/ctl/views.h"

namespace rwgate::ctl {
namespace {

using Clock = std::chrono::steady_clock;
using Milliseconds = std::chrono::milliseconds;

constexpr Milliseconds kIdlePause{20};
constexpr Milliseconds kKeepAlive{500};
// Enough to empty the daemon's queue once, however fast it fills again.
constexpr int kLastFetches = 32;

// Subscribers' traffic is for its owner's eyes only.
os::Descriptor open_output(const std::string& path) {
  if (path == "-" && isatty(STDOUT_FILENO) != 0) {
    throw std::runtime_error("pcapng is not for a terminal; name a file, or pipe it");
  }
  const int descriptor = path == "-"
                             ? dup(STDOUT_FILENO)
                             : open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  return os::Descriptor(os::checked(descriptor, "cannot write " + path));
}

std::string from_hex(const std::string& hex) {
  std::string octets(hex.size() / 2, '\0');
  for (std::size_t index = 0; index < octets.size(); ++index) {
    std::from_chars(&hex[2 * index], &hex[2 * index + 2],
                    reinterpret_cast<std::uint8_t&>(octets[index]), 16);
  }
  return octets;
}

// The daemon's capture, for as long as this lives.
class Source {
 public:
  explicit Source(const Options& options) : client_(options.socket) {
    Json request{{"command", "capture"}, {"reasons", options.reasons}};
    add_name_if_given(request, "session", options.id);
    started_ = client_.ask(request);
  }
  Source(const Source&) = delete;
  Source& operator=(const Source&) = delete;

  ~Source() {
    try {
      client_.ask(request("capture_stop"));
    } catch (const std::exception&) {
      return;  // One that nobody reads ends by itself.
    }
  }

  [[nodiscard]] const Json& ports() const { return started_.at("ports"); }

  Json fetch() {
    last_asked_ = Clock::now();
    return client_.ask(request("capture_next"));
  }

  void keep_alive() {
    if (Clock::now() - last_asked_ >= kKeepAlive) {
      Json nothing = request("capture_next");
      nothing["most"] = 0;
      client_.ask(nothing);
      last_asked_ = Clock::now();
    }
  }

 private:
  [[nodiscard]] Json request(const char* command) const {
    return {{"command", command}, {"capture", started_.at("capture")}};
  }

  Client client_;
  Json started_;
  Clock::time_point last_asked_ = Clock::now();
};

class Copier {
 public:
  Copier(Source& source, const os::Descriptor& output, const Options& options)
      : source_(source), output_(output), options_(options) {}

  void run() {
    std::string head = pcapng::section();
    for (const Json& port : source_.ports()) {
      head += pcapng::interface(port.get<std::string>());
    }
    write(head);
    fmt::print(stderr, "capturing; press Ctrl-C to stop\n");
    while (wants_more() && !is_interrupted() && !time_is_up()) {
      if (!copy_some()) {
        wait(0, kIdlePause);
      }
    }
    for (int left = kLastFetches; left > 0 && wants_more() && copy_some(); --left) {
    }
  }

  void report() const {
    if (options_.json && options_.file != "-") {
      fmt::print("{}\n", ascii({{"frames", written_}, {"missed", missed_}}));
    } else if (has_reader_) {
      fmt::print(stderr, "{}{} frame(s) written, {} missed\n",
                 session_has_ended_ ? "the session has ended; " : "", written_, missed_);
    }
  }

 private:
  [[nodiscard]] bool wants_more() const {
    return has_reader_ && !session_has_ended_ && written_ < options_.count;
  }

  [[nodiscard]] bool is_interrupted() const {
    pollfd signal{signals_.get(), POLLIN};
    return poll(&signal, 1, 0) > 0;
  }

  [[nodiscard]] bool time_is_up() const {
    const std::chrono::duration<double> elapsed = Clock::now() - start_;
    return options_.seconds > 0 && elapsed.count() >= options_.seconds;
  }

  // False if there was nothing.
  bool copy_some() {
    const Json reply = source_.fetch();
    std::string blocks;
    for (const Json& frame : reply.at("frames")) {
      if (written_ < options_.count) {
        blocks +=
            pcapng::frame(frame.at("port"), frame.at("microseconds"), from_hex(frame.at("hex")),
                          frame.at("length"), frame.at("comment").get<std::string>());
        ++written_;
      }
    }
    write(blocks);
    missed_ = reply.at("missed");
    session_has_ended_ = reply.at("has_ended");
    return !blocks.empty();
  }

  // Whether the output has had one of `events`. It also notices that a pipe's reader has gone.
  bool wait(short events, Milliseconds patience) {
    pollfd output{output_.get(), events};
    poll(&output, 1, static_cast<int>(patience.count()));
    has_reader_ = has_reader_ && (output.revents & (POLLERR | POLLHUP)) == 0;
    return (output.revents & events) != 0;
  }

  // In parts that a pipe takes without blocking, so that a reader who pauses holds up neither
  // Ctrl-C nor the word to the daemon that we still live.
  void write(std::string_view octets) {
    while (!octets.empty() && has_reader_) {
      if (!session_has_ended_) {
        source_.keep_alive();
      }
      if (!wait(POLLOUT, kKeepAlive)) {
        has_reader_ = has_reader_ && !is_interrupted();
        continue;
      }
      const ssize_t size =
          ::write(output_.get(), octets.data(), std::min<std::size_t>(octets.size(), PIPE_BUF));
      if (size < 0 && errno == EPIPE) {
        has_reader_ = false;
      } else {
        octets.remove_prefix(os::checked(static_cast<int>(size), "cannot write the capture"));
      }
    }
  }

  Source& source_;
  const os::Descriptor& output_;
  const Options& options_;
  os::Descriptor signals_ = os::watch_for_signals();
  Clock::time_point start_ = Clock::now();
  std::uint64_t written_ = 0;
  std::uint64_t missed_ = 0;
  bool has_reader_ = true;
  bool session_has_ended_ = false;
};

}  // namespace

void capture(const Options& options) {
  // Opening a named pipe waits for its reader, which the daemon would not. A file is opened last,
  // so that a refusal does not empty it.
  std::error_code none;
  const bool is_stream = options.file == "-" || std::filesystem::is_fifo(options.file, none);
  os::Descriptor output = is_stream ? open_output(options.file) : os::Descriptor();
  Source source(options);
  if (!is_stream) {
    output = open_output(options.file);
  }
  Copier copier(source, output, options);
  copier.run();
  copier.report();
}

}  // namespace rwgate::ctl
