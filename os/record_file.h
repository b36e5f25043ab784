// A file of lines that is only appended to, and whose lines are not to be lost.
#pragma once

#include <string>
#include <string_view>

namespace rwgate::os {

class RecordFile {
 public:
  explicit RecordFile(std::string path) : path_(std::move(path)) {}
  RecordFile(const RecordFile&) = delete;
  RecordFile& operator=(const RecordFile&) = delete;
  ~RecordFile() { flush(); }

  void add(std::string_view lines);  // Each with its line feed.
  // For lines of which a run that died may have written the first few.
  void resume(std::string_view lines);

  // Opens the file anew, so that it can be rotated. What cannot be written waits for the next call.
  void flush();

  [[nodiscard]] bool synchronise() const;  // Brings what was flushed onto the disk.
  [[nodiscard]] bool is_flushed() const { return waiting_.empty(); }
  [[nodiscard]] bool has_room() const;

 private:
  int write_waiting();

  std::string path_;
  std::string waiting_;
  bool is_failing_ = false;
};

}  // namespace rwgate::os
