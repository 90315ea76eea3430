use super::{Follows, Rule, RuleText};
use crate::model::error::{Kind, Result};
use crate::model::level::Level;
use crate::model::resources::Resources;

fn parse(json: &str) -> Result<Rule> {
    RuleText::of_json(json)?.parse(&Resources::new([]))
}

#[test]
fn both_spellings_of_a_policy_give_one_rule() {
    let json = r#"{"resources": ["action_flow"], "level": "edit", "follows": "folder"}"#;
    assert!(
        RuleText::of_json(json).unwrap() == RuleText::of_words(["action_flow", "edit", "folder"])
    );
    let rule = parse(json).unwrap();
    assert!((rule.level, rule.follows) == (Level::Edit, Follows::Folder));
    assert!(!rule.external && !rule.shared_rows);
}

#[test]
fn a_rule_that_could_mean_something_else_is_refused() {
    for json in [
        r#"{"resources": [], "level": "view", "follows": "nothing"}"#,
        r#"{"resources": ["action_flow", "role"], "level": "view", "follows": "nothing"}"#,
        r#"{"resources": ["role"], "level": "view", "follows": "folder"}"#,
        r#"{"resources": ["action_flow"], "level": "view", "follows": "member"}"#,
        r#"{"resources": ["action_flow"], "level": "view", "follows": "nothing", "grants": []}"#,
    ] {
        assert_eq!(parse(json).err().map(|error| error.kind), Some(Kind::BadValue), "{json}");
    }
}
