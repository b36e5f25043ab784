#include "os/record_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <filesystem>

#include "os/descriptor.h"
#include "os/log.h"

namespace rwgate::os {
namespace {

constexpr std::size_t kWaitingRoom = std::size_t{64} << 20;

}  // namespace

void RecordFile::add(std::string_view line) {
  if (waiting_.size() >= kWaitingRoom && !is_failing_) {
    flush();
  }
  if (waiting_.size() >= kWaitingRoom) {
    ++lost_;
    log::warning("lost a record for {}: {}", path_, line);
    return;
  }
  waiting_.append(line) += '\n';
}

void RecordFile::flush() {
  if (waiting_.empty()) {
    return;
  }
  const int error = write_waiting();
  if (error != 0 && !is_failing_) {
    log::error("cannot write {}: {}; its records wait in memory", path_, std::strerror(error));
  } else if (error == 0 && is_failing_) {
    log::info("{} has caught up", path_);
  }
  is_failing_ = error != 0;
}

// A line that was cut short is finished by the next write, so none is damaged or doubled.
int RecordFile::write_waiting() {
  std::error_code ignored;  // If the folder is still missing, open() says so.
  std::filesystem::create_directories(std::filesystem::path(path_).parent_path(), ignored);
  const Descriptor file(
      open(path_.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK, 0640));
  while (file.get() >= 0 && !waiting_.empty()) {
    const ssize_t written = write(file.get(), waiting_.data(), waiting_.size());
    if (written < 0) {
      break;
    }
    waiting_.erase(0, written);
  }
  return waiting_.empty() ? 0 : errno;
}

}  // namespace rwgate::os
