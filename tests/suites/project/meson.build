project('table', 'c', 'cpp', default_options: ['werror=true'])
cc = meson.get_compiler('c')
assert(cc.run('int main(void) { return 7; }').returncode() == 7)
assert(cc.has_function('malloc') and not cc.has_function('no_such_function'))
assert(not cc.has_argument('-fno-such-flag'))

table = static_library('table', 'table.c')
test('sum', executable('sum', 'main.c', link_with: table))
test('throws', executable('throws', 'throws.cc', link_with: table))
