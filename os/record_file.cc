#include "os/record_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "os/descriptor.h"
#include "os/log.h"

namespace rwgate::os {
namespace {

constexpr std::size_t kWaitingRoom = std::size_t{64} << 20;

}  // namespace

bool RecordFile::has_room() const {
  return waiting_.size() < kWaitingRoom;
}

void RecordFile::add(std::string_view lines) {
  if (has_room() || lines.empty()) {
    waiting_ += lines;
    return;
  }
  log::warning("lost records for {}: {}", path_, lines.substr(0, lines.find('\n')));
}

// Lines have their times in them, so the file does not end with their beginning by chance.
void RecordFile::resume(std::string_view lines) {
  std::error_code missing;
  const std::size_t file_size = std::filesystem::file_size(path_, missing);
  std::string tail(missing ? 0 : std::min(file_size, lines.size()), '\0');
  std::ifstream(path_).seekg(-std::ssize(tail), std::ios::end).read(tail.data(), std::ssize(tail));
  std::string_view written = tail;
  while (!lines.starts_with(written)) {
    written.remove_prefix(std::min(written.find('\n'), written.size() - 1) + 1);
  }
  waiting_ += lines.substr(written.size());
}

bool RecordFile::synchronise() const {
  const Descriptor file(open(path_.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  return file.get() < 0 || fdatasync(file.get()) == 0 || errno == EINVAL;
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
