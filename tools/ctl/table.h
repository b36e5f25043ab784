// Prints rows in aligned columns.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace rwgate::ctl {

class Table {
 public:
  explicit Table(std::vector<std::string> headings) { add(std::move(headings)); }

  // Cells may hold a peer's text.
  void add(std::vector<std::string> cells);

  // Prints the rows added so far. Columns never narrow, so a long listing can go out in parts.
  // A line longer than `room` is cut, and ends in '>'.
  void flush(std::size_t room = std::string::npos);

 private:
  std::vector<std::vector<std::string>> rows_;
  std::vector<std::size_t> widths_;
};

}  // namespace rwgate::ctl
