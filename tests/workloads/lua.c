// Usage: lua FILE [SCALE]
// Runs a Lua script, with SCALE as its argument. This builds as C and as C++, as Lua itself does.
#include <lauxlib.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>

// Lua itself has no writable global to tag.
lua_State *lua;

int main(int argc, char **argv) {
    if (argc < 2) return fputs("usage: lua FILE [SCALE]\n", stderr), 2;
    lua = luaL_newstate();
    luaL_openlibs(lua);
    int failed = luaL_loadfile(lua, argv[1]);
    if (!failed) {
        lua_pushinteger(lua, argc > 2 ? atoi(argv[2]) : 1);
        failed = lua_pcall(lua, 1, 0, 0);
    }
    if (failed) fprintf(stderr, "%s\n", lua_tostring(lua, -1));
    lua_close(lua);
    return failed;
}
