# Writes the table of api/assets.h:
#   cmake -DROOT=source-folder -DFILES=web/a.js,api/openapi.json -DOUTPUT=assets.c -P this-file
set(type.css "text/css; charset=utf-8")
set(type.html "text/html; charset=utf-8")
set(type.js "text/javascript; charset=utf-8")
set(type.json "application/json")
set(type.svg "image/svg+xml")

string(REPLACE "," ";" FILES "${FILES}")
foreach(file IN LISTS FILES)
    string(MD5 name ${file})
    string(REGEX REPLACE "^web/" "/" path ${file})
    string(REGEX REPLACE "^api/" "/api/v1/" path ${path})
    get_filename_component(extension ${file} LAST_EXT)
    file(SIZE ${ROOT}/${file} size)
    file(SHA256 ${ROOT}/${file} hash)
    string(SUBSTRING ${hash} 0 32 etag)
    file(READ ${ROOT}/${file} hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${hex}")

    string(APPEND arrays "static const unsigned char file_${name}[] = \"${bytes}\";\n")
    string(APPEND rows "    {\"${path}\", \"${type${extension}}\", \"\\\"${etag}\\\"\", "
                       "file_${name}, ${size}},\n")
endforeach()

file(WRITE ${OUTPUT} "#include \"api/assets.h\"\n\n${arrays}\n"
                     "const struct api_asset api_assets[] = {\n${rows}    {0},\n};\n")
