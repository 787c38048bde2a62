project('uses_zlib', 'c')
test('main', executable('main', 'main.c', dependencies: dependency('zlib', method: 'pkg-config')))
