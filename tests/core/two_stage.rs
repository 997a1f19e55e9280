use crate::studies::{
    assert_agrees, assert_reaches, cost_and_pcs, finish, normals, slippage, study, take,
};
use serde_json::json;

#[test]
fn costs_match_the_thesis_and_the_guarantee_holds() {
    let zone = 0.1f64.sqrt();
    let rows = [
        ("rinott", 1, 145.7),
        ("rinott", 3, 185.6),
        ("dudewicz_dalal", 1, 131.6),
        ("dudewicz_dalal", 3, 170.6),
    ];
    for (method, best, published) in rows {
        let spec = json!({"indifference_zone": zone, "select_count": best, "two_stage": {"method": method}});
        let (cost, pcs) = cost_and_pcs(300, best, |seed| {
            finish(study(10, spec.clone()), normals(&slippage(10, best, zone), seed))
        });
        assert_agrees(cost, published, 500);
        assert_reaches(pcs, 0.95);
    }
}

#[test]
fn screening_saves_with_spread_means_and_stays_right() {
    let zone = 0.1f64.sqrt();
    let spread: Vec<f64> = (0..10).map(|rank| f64::from(rank) * zone).collect();
    for best in [1, 3] {
        let spec = json!({"indifference_zone": zone, "select_count": best, "two_stage": {"method": "screen_then_select"}});
        assert!(
            cost_and_pcs(100, best, |seed| finish(study(10, spec.clone()), normals(&spread, seed)))
                .0
                .mean()
                .unwrap()
                < 130.0
        );
        assert_reaches(
            cost_and_pcs(300, best, |seed| {
                finish(study(10, spec.clone()), normals(&slippage(10, best, zone), seed))
            })
            .1,
            0.95,
        );
    }
}

#[test]
fn two_rounds_are_enough() {
    for method in ["rinott", "dudewicz_dalal", "screen_then_select"] {
        let mut study =
            study(4, json!({"indifference_zone": 0.1, "two_stage": {"method": method}}));
        let mut models = normals(&[0.0, 0.1, 0.1, 0.2], 1);
        for _ in 0..2 {
            assert!(!study.is_finished());
            for (candidate, report) in study.report().candidates.iter().enumerate() {
                study
                    .observe(
                        candidate,
                        None,
                        &take(
                            &mut models[candidate],
                            (report.target_count - report.count) as usize,
                        ),
                    )
                    .unwrap();
            }
        }
        assert!(study.report().guarantee.is_some());
    }
}
