// rwgatectl capture: fetches frames from the daemon until a signal, a count or a time.

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <charconv>
#include <chrono>

#include "os/signals.h"
#include "tools/ctl/human.h"
#include "tools/ctl/pcapng.h"
#include "tools/ctl/views.h"

namespace rwgate::ctl {
namespace {

using Clock = std::chrono::steady_clock;
using File = std::unique_ptr<std::FILE, int (*)(std::FILE*)>;

// Subscribers' traffic is for its owner's eyes only.
File open_output(const std::string& path) {
  if (path == "-" && isatty(STDOUT_FILENO) != 0) {
    throw std::runtime_error("pcapng is not for a terminal; name a file, or pipe it");
  }
  const int descriptor = path == "-"
                             ? dup(STDOUT_FILENO)
                             : open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  return {fdopen(os::checked(descriptor, "cannot write " + path), "w"), std::fclose};
}

std::string from_hex(const std::string& hex) {
  std::string octets(hex.size() / 2, '\0');
  for (std::size_t index = 0; index < octets.size(); ++index) {
    std::from_chars(&hex[2 * index], &hex[2 * index + 2],
                    reinterpret_cast<std::uint8_t&>(octets[index]), 16);
  }
  return octets;
}

struct Totals {
  std::uint64_t written = 0;
  std::uint64_t missed = 0;
  bool session_has_ended = false;
};

Totals copy_frames(Client& client, const Json& started, const Options& options) {
  const os::Descriptor signals = os::watch_for_signals();
  const File file = open_output(options.file);
  Pcapng output(file.get());
  for (const Json& port : started.at("ports")) {
    output.add_interface(port.get<std::string>());
  }
  output.flush();
  fmt::print(stderr, "capturing; press Ctrl-C to stop\n");
  const Clock::time_point start = Clock::now();
  Totals totals;
  for (bool is_last = false, was_idle = false;
       totals.written < options.count && !totals.session_has_ended;) {
    pollfd signal{signals.get(), POLLIN};
    if (std::exchange(is_last, poll(&signal, 1, was_idle ? 20 : 0) > 0 ||
                                   (options.seconds > 0 &&
                                    Clock::now() - start >=
                                        std::chrono::duration<double>(options.seconds)))) {
      break;
    }
    const Json reply =
        client.ask({{"command", "capture_next"}, {"capture", started.at("capture")}});
    for (const Json& frame : reply.at("frames")) {
      if (totals.written < options.count) {
        output.add_frame(frame.at("port"), frame.at("microseconds"), from_hex(frame.at("hex")),
                         frame.at("length"), frame.at("comment").get<std::string>());
        ++totals.written;
      }
    }
    output.flush();
    was_idle = reply["frames"].empty();
    totals.missed = reply.at("missed");
    totals.session_has_ended = reply.at("has_ended");
  }
  return totals;
}

}  // namespace

void capture(const Options& options) {
  Client client(options.socket);
  Json request{{"command", "capture"}, {"reasons", options.reasons}};
  add_if_given(request, "session", options.id);
  const Json started = client.ask(request);
  const Json stop{{"command", "capture_stop"}, {"capture", started.at("capture")}};
  Totals totals;
  try {
    totals = copy_frames(client, started, options);
  } catch (const std::system_error&) {
    client.ask(stop);
    throw;
  }
  client.ask(stop);
  if (options.json && options.file != "-") {
    fmt::print("{}\n", ascii({{"frames", totals.written}, {"missed", totals.missed}}));
  } else {
    fmt::print(stderr, "{}{} frame(s) written, {} missed\n",
               totals.session_has_ended ? "the session has ended; " : "", totals.written,
               totals.missed);
  }
}

}  // namespace rwgate::ctl
