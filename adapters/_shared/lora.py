"""Merge a LoRA adapter into its base, through peft."""

from pathlib import Path
from typing import Any

from tsfm_audit.core.errors import ModelError, one_line

_NAME = "default"  # peft's name for a model's only adapter
# Layers that transformers has renamed, by model type. peft renames an older adapter's weights, but not its targets.
_RENAMED_LAYERS = {"timesfm2_5": {"ff0": "fc1", "ff1": "fc2"}}


def merged(base: Any, folder: Path) -> Any:
    """The base's own class, with the adapter in its weights. peft would only warn of one that does not fit."""
    from peft import LoraConfig, PeftModel

    remedy = "Check base_model_name_or_path in its adapter_config.json."
    try:
        config = LoraConfig.from_pretrained(str(folder))
        for old, new in _RENAMED_LAYERS.get(base.config.model_type, {}).items():
            if isinstance(config.target_modules, set):  # or else it is a regular expression
                config.target_modules = {target.replace(old, new) for target in config.target_modules}
        model = PeftModel(base, config, _NAME)
        report = model.load_adapter(str(folder), _NAME, torch_device="cpu")
    except (RuntimeError, ValueError) as error:
        raise ModelError(f"the LoRA adapter does not fit its base ({one_line(error)[:200]}). {remedy}") from error
    if report.missing_keys:
        raise ModelError(f"the LoRA adapter lacks {min(report.missing_keys)}. Give a whole one. {remedy}")
    if report.unexpected_keys:
        raise ModelError(f"the LoRA adapter has {min(report.unexpected_keys)}, which its base lacks. {remedy}")
    return model.merge_and_unload()
