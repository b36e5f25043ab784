#include "tools/ctl/table.h"

#include <fmt/core.h>

#include <algorithm>

#include "net/text.h"

namespace rwgate::ctl {

void Table::add(std::vector<std::string> cells) {
  // One very long name must not widen every row.
  constexpr std::size_t kWidest = 100;
  widths_.resize(std::max(widths_.size(), cells.size()));
  for (std::size_t column = 0; column < cells.size(); ++column) {
    cells[column] = net::printable(cells[column]);
    if (cells[column].size() <= kWidest) {
      widths_[column] = std::max(widths_[column], cells[column].size());
    }
  }
  rows_.push_back(std::move(cells));
}

void Table::flush(std::size_t room) {
  for (const std::vector<std::string>& row : rows_) {
    std::string line;
    for (std::size_t column = 0; column + 1 < row.size(); ++column) {
      line += fmt::format("{:<{}}  ", row[column], widths_[column]);
    }
    line += row.back();
    fmt::print("{}\n", line.size() > room ? line.substr(0, room - 1) + '>' : line);
  }
  rows_.clear();
}

}  // namespace rwgate::ctl
