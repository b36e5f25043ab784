#include "tools/ctl/table.h"

#include <fmt/core.h>

#include <algorithm>

#include "policy/text.h"

namespace rwgate::ctl {

void Table::add(std::vector<std::string> cells) {
  // One very long name must not widen every row.
  constexpr std::size_t kWidest = 100;
  widths_.resize(std::max(widths_.size(), cells.size()));
  for (std::size_t column = 0; column < cells.size(); ++column) {
    cells[column] = policy::printable(cells[column]);
    if (cells[column].size() <= kWidest) {
      widths_[column] = std::max(widths_[column], cells[column].size());
    }
  }
  rows_.push_back(std::move(cells));
}

void Table::flush() {
  for (const std::vector<std::string>& row : rows_) {
    for (std::size_t column = 0; column + 1 < row.size(); ++column) {
      fmt::print("{:<{}}  ", row[column], widths_[column]);
    }
    fmt::print("{}\n", row.back());
  }
  rows_.clear();
}

}  // namespace rwgate::ctl
