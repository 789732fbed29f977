"""Compiles the shaders in `shaders/`, each with the palette's colours as constants."""

import moderngl

from drumsurface.core.shipped import shipped
from drumsurface.view.kit import palette

GL_VERSION = 330


def compile_program(context: moderngl.Context, name: str, *shared: str) -> moderngl.Program:
    """`shared` names files of functions that the vertex shader calls."""
    colours = [f"const vec3 {key} = vec3{value};" for key, value in vars(palette).items() if key.isupper()]

    def source(*files: str) -> str:
        texts = [f"#line 1\n{(shipped('shaders') / file).read_text('utf-8')}" for file in files]
        return "\n".join([f"#version {GL_VERSION} core", *colours, *texts])

    return context.program(vertex_shader=source(*shared, f"{name}.vert"), fragment_shader=source(f"{name}.frag"))
