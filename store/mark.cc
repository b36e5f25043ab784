#include "store/mark.h"

#include <fcntl.h>
#include <unistd.h>

#include <tuple>

namespace rwgate::store {

Mark::Mark(const std::string& folder) : path_(folder + "/state.mark") {
  const os::Descriptor file(open(path_.c_str(), O_RDONLY | O_CLOEXEC));
  if (read(file.get(), &content_, sizeof content_) != sizeof content_) {
    content_ = {};
  }
}

bool Mark::was_made_in(const std::string& boot) const {
  std::string padded = boot;
  padded.resize(content_.boot.size());
  return padded == std::string_view(content_.boot.data(), content_.boot.size());
}

void Mark::note_commits(std::uint64_t commits, const std::string& boot) {
  content_.commits = commits;
  content_.boot = {};
  boot.copy(content_.boot.data(), content_.boot.size());
  write();
}

void Mark::note_state_id(std::uint32_t id) {
  content_.state_id = id;
  write();
}

// In place, so that it needs no room.
void Mark::write() {
  if (file_.get() < 0) {
    file_ = os::Descriptor(open(path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
  }
  std::ignore = pwrite(file_.get(), &content_, sizeof content_, 0);
}

}  // namespace rwgate::store
