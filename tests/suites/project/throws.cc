// The C++ part of the project.
#include <stdexcept>
#include <string>
extern "C" {
#include "table.h"
}

int main() {
    try {
        throw std::runtime_error(std::to_string(table_sum(4)));
    } catch (const std::exception &error) {
        return error.what() != std::string("0");
    }
}
